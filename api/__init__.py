"""A discrete-event simulator of self-healing power distribution grids.

The names in `__all__` are the public API. Everything in the sub-packages is internal.
"""

from typing import Any

import lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so that the command line
# answers before pandas and numba load.
_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("gridheal")
    if name not in __all__:
        raise AttributeError(f"module 'gridheal' has no attribute '{name}'")
    return _import_name(name)
