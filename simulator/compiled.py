"""The decorator that turns a function into a numba kernel, with a disk cache that can be trusted.

numba's own cache misses a change in a callee's file and raises where nothing is writable. So each
kernel is cached in a folder named for every source file it depends on, or not at all.
"""

import hashlib
import logging
import re
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl
from numpy.typing import NDArray
from platformdirs import user_cache_path

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from (gridheal[\w.]*) import", re.MULTILINE)
_ONE_AT_A_TIME = threading.Lock()  # numba has one cache folder for all threads


class Kernel:
    """Compiled twice over, each on first need: for Python to call, and for other kernels to. The
    latter needs no code to unpack its arguments, which is about half of all there is to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)

    @cached_property
    def outer(self) -> Any:
        return self._compiled("outer")

    @cached_property
    def inner(self) -> Any:
        return self._compiled("inner", no_cpython_wrapper=True)

    def _compiled(self, use: str, **options: Any) -> Any:
        # Without the runtime, passing a tuple of arrays costs no reference counting.
        options |= {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
        options["fastmath"] = {"contract"}  # a b + c in one step, and no other liberty
        with _ONE_AT_A_TIME:
            folder = _cache_folder(self.py_func.__module__)
            setting = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder / use) if folder else ""
            try:
                return numba.njit(cache=bool(folder), error_model="numpy", **options)(self.py_func)
            finally:
                numba.config.CACHE_DIR = setting


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel cannot allocate: its caller brings the work arrays."""
    return cast(Function, Kernel(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """A first run would otherwise seem to hang."""

    given = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith("gridheal."):
            self.given = True
            then = (
                "happens only once" if _cache_folder(module) else "recurs, as nothing is writable"
            )
            logging.getLogger("gridheal").warning(
                "gridheal is compiling the numerical code that this needs; that takes up to a "
                "minute, and %s",
                then,
            )

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
typeof_impl.register(Kernel)(lambda called, _: numba.typeof(called.inner))


@cache
def _cache_folder(module: str) -> Path | None:
    homes = [user_cache_path("gridheal"), Path(__file__).with_name("__pycache__")]
    if numba.config.CACHE_DIR:
        homes.insert(0, Path(numba.config.CACHE_DIR))
    for home in homes:
        try:
            folder = home / _fingerprint(module)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "writable").write_bytes(b"")  # tempfile would try for ever on Windows
        except OSError:
            continue
        return folder
    return None


@cache
def _fingerprint(module: str) -> str:
    """A hash of the module's source and of all that it imports from this package."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    imported = "".join(_fingerprint(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]
