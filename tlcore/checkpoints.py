"""The state of a long computation on disk, so that it goes on after an interruption."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from tlcore import cache
from tlcore.memo import fingerprint

INTERVAL = 60.0  # seconds of work that an interruption may cost

_task: ContextVar[tuple[Path, float] | None] = ContextVar("task", default=None)


@contextmanager
def kept_in(folder: Path | None) -> Iterator[None]:
    """Keep the checkpoints of a task in a folder of its own, which goes once the task is done."""
    token = _task.set((folder, time.monotonic()) if folder else None)
    try:
        yield
    finally:
        _task.reset(token)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


class Checkpoint:
    """One computation's place in that folder. Outside :func:`kept_in` it does nothing.

    Parameters
    ----------
    inputs : callable
        Gives whatever tells this computation from the task's others.
    """

    def __init__(self, inputs: Callable[[], Any]) -> None:
        folder, self._began = _task.get() or (None, 0.0)
        self._folder: Path | None = folder
        self._key = fingerprint(inputs()) if folder else ""
        self._saved = time.monotonic()

    def load(self) -> Any:
        """Return the last state that was saved, or None."""
        return self._folder and cache.load(self._folder, self._key)

    def save(self, state: Callable[[], Any], final: bool = False) -> None:
        """Save a state if one is due. A ``final`` one is due in any task that has run long."""
        if self._folder and time.monotonic() - (self._began if final else self._saved) >= INTERVAL:
            cache.store(self._folder, self._key, state())
            self._saved = time.monotonic()
