"""The decorator that turns a function into a numba kernel, with a disk cache that can be trusted.

numba's own cache misses a change in a callee's file, ignores `NUMBA_BOUNDSCHECK`, and raises where
nothing is writable. So each kernel is cached in a folder that is named for that setting and for
every source file that the kernel depends on. Where no folder is writable, it is not cached.

With `NUMBA_DISABLE_JIT=1` a kernel runs as plain Python, so that a debugger can step through it.
"""

import hashlib
import logging
import re
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl
from numpy.typing import NDArray
from platformdirs import user_cache_path

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from (gridheal[\w.]*) import", re.MULTILINE)
_ONE_AT_A_TIME = threading.Lock()  # numba has one cache folder for all threads
_IN_A_KERNEL = ContextVar("in_a_kernel", default=False)  # used only without the compiler


class Kernel:
    """A numerical function that numba compiles to machine code when it is first needed.

    It has two compiled forms: one for Python to call, and one for other kernels to call. The
    second needs no code to unpack its arguments, which is about half of all there is to compile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any) -> Any:
        return self.outer(*arguments)

    @cached_property
    def outer(self) -> Any:
        """The compiled form that Python calls."""
        return self._compiled("outer", only_for_kernels=False)

    @cached_property
    def inner(self) -> Any:
        """The compiled form that other kernels call."""
        return self._compiled("inner", only_for_kernels=True)

    def _compiled(self, subfolder: str, only_for_kernels: bool) -> Any:
        if numba.config.DISABLE_JIT:
            return _interpreted(self.py_func)
        with _ONE_AT_A_TIME:
            folder = _cache_folder(self.py_func.__module__)
            users_folder = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder / subfolder) if folder else ""
            try:
                decorator = numba.njit(
                    cache=folder is not None,
                    error_model="numpy",  # a division by zero gives inf or nan, and does not raise
                    fastmath={"contract"},  # a b + c in one step, and no other liberty
                    nogil=True,
                    no_cfunc_wrapper=True,
                    no_cpython_wrapper=only_for_kernels,
                    _nrt=False,  # so that passing a tuple of arrays costs no reference counting
                )
                return decorator(self.py_func)
            finally:
                numba.config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """The decorator that makes a function a `Kernel`.

    A kernel cannot allocate memory, so its caller brings the work arrays.
    """
    return cast(Function, Kernel(function))


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """The one message that says that gridheal is compiling, lest a first run seem to hang."""

    given = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if self.given or not module.startswith("gridheal."):
            return
        self.given = True
        how_often = "happens only once"
        if _cache_folder(module) is None:
            how_often = "recurs, as nothing is writable"
        logging.getLogger("gridheal").warning(
            "gridheal is compiling the numerical code that this needs; that takes up to a "
            "minute, and %s",
            how_often,
        )

    def on_end(self, compiling: event.Event) -> None:
        pass


def _numba_type(called: Kernel, _context: Any) -> Any:
    """The type that numba sees when one kernel calls another: that of the inner form."""
    return numba.typeof(called.inner)


event.register("numba:compile", _CompilingNotice())
typeof_impl.register(Kernel)(_numba_type)


@cache
def _cache_folder(module: str) -> Path | None:
    """The first writable folder for the module's compiled kernels, or None if there is none."""
    homes = [user_cache_path("gridheal"), Path(__file__).with_name("__pycache__")]
    if numba.config.CACHE_DIR:
        homes.insert(0, Path(numba.config.CACHE_DIR))
    for home in homes:
        try:
            folder = home / _cache_key(module)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "writable").write_bytes(b"")  # tempfile would try for ever on Windows
        except OSError:
            continue
        return folder
    return None


def _cache_key(module: str) -> str:
    """The name of the module's cache folder, which changes whenever its machine code would."""
    # Each version of numba has its own folder, or two environments would erase each other's work.
    key = f"{_fingerprint(module)}-{numba.__version__}"
    if numba.config.BOUNDSCHECK:
        key += "-boundscheck"
    return key


@cache
def _fingerprint(module: str) -> str:
    """A hash of the module's source and of all that it imports from this package."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    for imported in _IMPORT.findall(source):
        digest.update(_fingerprint(imported.decode()).encode())
    return digest.hexdigest()[:16]


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel's function, wrapped so that Python runs it as numba would.

    numba reads a field of a structured array as an attribute, as in `arcs[0].near`. It also
    divides by zero, and overflows, without an error or a warning.
    """

    def call(*arguments: Any) -> Any:
        if _IN_A_KERNEL.get():  # the outermost kernel has converted the arguments already
            return function(*arguments)
        token = _IN_A_KERNEL.set(True)
        try:
            with np.errstate(all="ignore"):
                return function(*_as_numba_sees(arguments))
        finally:
            _IN_A_KERNEL.reset(token)

    return call


def _as_numba_sees(value: Any) -> Any:
    """The argument in a form that behaves as in numba. Arrays still share their memory."""
    if isinstance(value, float):
        return np.float64(value)  # a Python float raises on a division by zero
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_with_attributes(value.dtype))
    if not isinstance(value, tuple):
        return value
    items = [_as_numba_sees(item) for item in value]
    if hasattr(value, "_fields"):  # a named tuple
        return type(value)(*items)
    return tuple(items)


@cache
def _with_attributes(dtype: np.dtype[Any]) -> Any:
    """The same structured type, whose records have each field as an attribute."""
    # numpy's own `record` will not do: its attributes hide fields of the same name, like `shape`.
    attributes = {name: _attribute(name) for name in dtype.names or ()}
    record = type("Record", (np.void,), attributes)
    return np.dtype((record, dtype))


def _attribute(field: str) -> property:
    def read(record: Any) -> Any:
        return record[field]

    def write(record: Any, value: Any) -> None:
        record[field] = value

    return property(read, write)
