"""Has the engine make elements in batches, on another core, while the script is read further."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from gridheal.scenarios.networks.opendss.syntax import Statement

_SIZE = 200  # commands; a few milliseconds of work


class Batches:
    """Commands that the engine runs later, in their order.

    Nothing else may use the engine between `add` and `finish`. Either raises InputError for an
    earlier command that the engine refused, and none after that one is run.
    """

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._worker = ThreadPoolExecutor(1)
        self._waiting: dict[str, Statement] = {}  # by command
        self._running: Future[None] | None = None

    def add(self, command: str, at: Statement) -> None:
        """Add a command, with the line of the script that it comes from."""
        if command in self._waiting:  # a refused command is known only by its text
            self.finish()
        self._waiting[command] = at
        if len(self._waiting) >= _SIZE:
            batch = self._next_batch()
            self._running = self._worker.submit(self._run, batch)

    def finish(self) -> None:
        """Return when every command has been run."""
        batch = self._next_batch()
        if batch:
            self._run(batch)

    def _next_batch(self) -> dict[str, Statement]:
        """Take the waiting commands, as soon as the engine is free for them."""
        batch = self._waiting
        running = self._running
        self._waiting = {}
        self._running = None
        if running:
            running.result()
        return batch

    def _run(self, batch: dict[str, Statement]) -> None:
        try:
            self._dss.Text.Commands(list(batch))
        except self._dss.DSSException as error:
            last_run = self._dss.Text.Command().strip(" \n")
            at = batch.get(last_run) or next(iter(batch.values()))
            raise at.refusal(error) from None
