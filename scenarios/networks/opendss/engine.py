"""Runs OpenDSS in a process of its own, in an empty folder, and returns the solved circuit as data.

The engine changes the working directory, keeps global state and can crash on a damaged file. None
of that reaches the caller this way.
"""

import marshal
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridheal.scenarios.networks.opendss import engine_process
from gridheal.simulator.errors import InputError, Problem


def solved(path: Path) -> dict[str, Any]:
    """The solved circuit of a script, as `solution.answer` gives it in a new process."""
    with TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", engine_process.__name__, str(path.absolute())],
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        answer = Path(folder, engine_process.ANSWER)
        if not answer.exists():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(Problem(f"OpenDSS crashed on this script. {last}".strip(), str(path)))
        circuit: dict[str, Any] = marshal.loads(answer.read_bytes())
    if "problems" in circuit:
        raise InputError(*(Problem(*problem) for problem in circuit["problems"]))
    return circuit


def _environment() -> dict[str, str]:
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",  # numpy would start threads that get no work
    }
