"""Every figure of speed, beside a peer measured in the same run. Exits 1 if a target is missed.

Name any of states, faults, scale, storms, startup, large_feeder and reading to run only those.
"""

import platform
import sys
import warnings
from importlib import import_module

from timing import verdicts

PARTS = ("states", "faults", "scale", "storms", "startup", "large_feeder", "reading")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for part in sys.argv[1:] or PARTS:
        import_module(part).main()
    sys.exit(not all(verdicts))
