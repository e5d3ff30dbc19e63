"""The program of the engine's process. Its argument is the path of a script.

It imports little at the top, so that the engine starts as early as it can.
"""

import gc
import marshal
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from threading import Thread

ANSWER = "answer"
"""The file with the answer. Only `main` writes it: a script can write no file."""

_TURN_S = 2e-4  # how long a thread that has work for the engine may be kept waiting


def main() -> None:
    """Solve the script, write the answer into the working folder, and end the process."""
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional to the engine, and slow
    gc.disable()  # all that it makes is kept to the end
    sys.setswitchinterval(_TURN_S)
    _load_side_by_side()
    from gridheal.scenarios.networks.opendss.solution import answer

    data = marshal.dumps(answer(Path(sys.argv[1])))
    Path(ANSWER).write_bytes(data)
    os._exit(0)  # the caller need not wait while the circuit is taken apart


def _load_side_by_side() -> None:
    """The engine's library idles for 0.1 s as it starts, which is time to import our modules."""
    ours = Thread(target=import_module, args=["gridheal.scenarios.networks.opendss.solution"])
    ours.start()
    with suppress(ImportError):  # `solution` says how to install it
        import_module("dss_python_backend")
    ours.join()


if __name__ == "__main__":
    main()
