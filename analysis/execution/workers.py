"""Runs jobs in this process, in several, or on Dask, and gives their results in order."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from gridheal.simulator.errors import InputError, Problem, extra

Outcome = TypeVar("Outcome")

_AHEAD = 3  # jobs under way for each worker, which bounds the memory that results take
_MOST_PROCESSES = 61  # Windows allows no more


class Workers:
    """A pool of workers, which is closed at the end of a `with` block.

    `scheduler` is the address of a Dask scheduler, or a client, which is left open.
    """

    def __init__(self, processes: int = 1, scheduler: Any = None) -> None:
        self._processes = min(processes, _MOST_PROCESSES)
        self._scheduler = scheduler
        self._stack = ExitStack()
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        if isinstance(self._scheduler, str):
            self._scheduler = self._stack.enter_context(_connect(self._scheduler))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(
        self, job: Callable[..., Outcome], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[Outcome]:
        """What the job returns for each tuple of arguments, in the order of `calls`."""
        if self._scheduler is None and (self._processes == 1 or len(calls) < 2):
            yield from (job(*arguments) for arguments in calls)
            return
        under_way: deque[Any] = deque()
        try:
            for arguments in calls:
                under_way.append(self._submit(job, *arguments))
                if len(under_way) >= _AHEAD * self._count():
                    yield under_way.popleft().result()
            while under_way:
                yield under_way.popleft().result()
        except BrokenProcessPool:
            message = (
                "a worker process has died; a script that uses workers must start them under "
                '`if __name__ == "__main__":`'
            )
            raise InputError(Problem(message)) from None
        finally:
            for future in under_way:
                future.cancel()

    def _count(self) -> int:
        if self._scheduler is None:
            return self._processes
        return max(int(sum(self._scheduler.nthreads().values())), 2)

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> Any:
        if self._scheduler is not None:
            return self._scheduler.submit(partial(job, *arguments), pure=False)
        if self._pool is None:
            spawn = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._processes, spawn, _follow_the_parent)
            self._stack.callback(self._pool.shutdown, cancel_futures=True)
        return self._pool.submit(job, *arguments)


def _follow_the_parent() -> None:
    """Ctrl-C is for the parent to act on, and a worker must not outlive one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent:
            wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    dask = extra("distributed", "cluster", "a Dask scheduler")
    try:
        return dask.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(Problem(f"no Dask scheduler answers at '{address}': {error}")) from None
