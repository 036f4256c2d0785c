"""One runner for every experiment: parallel, cached and resumable."""

import functools
import os
import pickle
import sys
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from tlcore import cache, checkpoints, memo
from tlcore.errors import InputError, Notice, listing, notice
from tlcore.evaluation.code_version import Code, CodeIndex
from tlcore.paths import cache_folder

# Starting worker processes takes seconds, so short experiments finish without them.
_SERIAL_SECONDS = 4.0
_OTHER_CODE = (
    "Other processes do not find the code that is loaded here ({}), so this runs on one core. "
    "Save your files and reload them, or restart the kernel."
)


class TaskError(RuntimeError):
    """A task failed. The message names it and holds its traceback."""


@dataclass(frozen=True)
class Task:
    """The call ``function(shared, *args)``. Tasks with the same ``batch`` run in one process."""

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    batch: Hashable = None


class _Outcome(NamedTuple):
    value: Any
    notices: list[str]
    seconds: float


class _OtherCode(Exception):
    """A worker does not have the code of the process that sent it a task."""


_Batch = list[tuple[int, Task, str | None, Code]]  # position, task, cache key and code
_Report = list[tuple[int, _Outcome | Exception]]

_last_seen: dict[str, str] = {}  # the code that has run in this process


def _forget_if_changed(code: Code) -> None:
    """Empty the memo after an edit, or its old results would be cached under the new code."""
    if any(_last_seen.get(name, digest) != digest for name, digest in code.parts.items()):
        memo.forget()
    _last_seen.update(code.parts)


@functools.lru_cache(maxsize=4)
def _code_index(run: str) -> CodeIndex:
    """Give a worker's view of its code, which it takes anew for each run."""
    return CodeIndex()


@functools.lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Find the libraries with threads. That is slow, and only an import can add one."""
    return ThreadpoolController()


def _run_in_worker(shared: Any, batch: _Batch, run: str, folder: Path | None = None) -> _Report:
    """Run tasks in another process, if that has the code that their keys stand for."""
    for _, task, _, code in batch:
        own = _code_index(run).code(task.function, task.args, type(shared))
        if names := code.differences(own):
            raise _OtherCode(listing([name.replace(":", ".") for name in names], 4))
        _forget_if_changed(own)
    return _run_batch(shared, batch, folder)


def _run_batch(shared: Any, batch: _Batch, folder: Path | None = None) -> _Report:
    """Run tasks on one thread, up to the first failure, which is returned and not raised.

    ``folder`` is the cache to write to. A reused worker's own environment may be out of date.
    """
    report: _Report = []
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    with _thread_pools(len(sys.modules)).limit(limits=1):
        for position, task, key, _ in batch:
            start = time.process_time()
            try:
                unfinished = folder / "unfinished" / key if folder and key else None
                with (
                    warnings.catch_warnings(record=True) as caught,
                    checkpoints.kept_in(unfinished),
                ):
                    warnings.simplefilter("always", Notice)
                    value = task.function(shared, *task.args)
            except InputError as error:
                return [*report, (position, InputError(f"{task.name}: {error}"))]
            except Exception:
                failure = TaskError(f"{task.name} failed:\n{traceback.format_exc()}")
                return [*report, (position, failure)]
            notices = list(dict.fromkeys(str(warning.message) for warning in caught))
            outcome = _Outcome(value, notices, time.process_time() - start)
            if folder and key:
                cache.store(folder, key, outcome)
            report.append((position, outcome))
    return report


@dataclass
class Runner:
    """Runs independent tasks and keeps each result as soon as it is known.

    Attributes
    ----------
    jobs : int, optional
        Local processes; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler to use in their place.
    task_seconds : float
        The processor time behind the results so far, cached ones included.
    """

    jobs: int | None = None
    scheduler: str | None = None
    task_seconds: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"jobs must be at least 1, or -1 for every core, not {self.jobs}.")

    def run(self, tasks: Sequence[Task], shared: Any = None, label: str = "") -> list[Any]:
        """Return each task's result, from the cache if its data, arguments and code are the same.

        Parameters
        ----------
        tasks : sequence of Task
        shared : object
            The first argument of every task, such as the trials. A cluster is sent it once.
        label : str
            For the progress bar.
        """
        data, folder, index = memo.fingerprint(shared), cache_folder(), CodeIndex()
        keys: list[str | None] = []
        outcomes: dict[int, _Outcome] = {}
        batches: dict[Hashable, _Batch] = {}
        for position, task in enumerate(tasks):
            code = index.code(task.function, task.args, type(shared))
            key = code.version and memo.fingerprint(data, code.version, task.function, task.args)
            keys.append(key)
            if key and (outcome := cache.load(folder, key)) is not None:
                outcomes[position] = outcome
            else:
                batch = (position,) if task.batch is None else (None, task.batch)
                batches.setdefault(batch, []).append((position, task, key, code))
        for code in index.known.values():
            _forget_if_changed(code)

        dispatch = self._on_cluster if self.scheduler else self._locally
        quiet = not batches or os.environ.get("TLCORE_PROGRESS") == "0"
        with (
            tqdm(
                desc=label,
                total=len(tasks),
                initial=len(outcomes),
                disable=quiet,
                delay=2,
                mininterval=2,
            ) as bar,
            closing(dispatch(shared, list(batches.values()))) as reports,
        ):
            for report in reports:
                for position, outcome in report:
                    if isinstance(outcome, Exception):
                        raise outcome
                    if self.scheduler and (key := keys[position]):
                        cache.store(folder, key, outcome)  # workers need no shared file system
                    outcomes[position] = outcome
                    bar.update()

        finished = [outcomes[position] for position in range(len(tasks))]
        for text in dict.fromkeys(text for outcome in finished for text in outcome.notices):
            notice(text)
        self.task_seconds += sum(outcome.seconds for outcome in finished)
        return [outcome.value for outcome in finished]

    def _locally(self, shared: Any, batches: list[_Batch]) -> Generator[_Report, None, None]:
        jobs = joblib.effective_n_jobs(self.jobs or -1)
        deadline = time.monotonic() + _SERIAL_SECONDS
        while batches and (jobs == 1 or len(batches) == 1 or time.monotonic() < deadline):
            yield _run_batch(shared, batches.pop(0), cache_folder())
        waiting = {batch[0][0]: batch for batch in batches}
        # Workers outlive a run, and with it a reload. After a failure, joblib starts new ones.
        for _ in range(2):
            try:
                for report in _in_processes(shared, list(waiting.values()), jobs):
                    del waiting[report[0][0]]
                    yield report
                return
            except TerminatedWorkerError:
                raise
            except _OtherCode as error:
                why = _OTHER_CODE.format(error)
            except BrokenExecutor:
                why = _OTHER_CODE.format("a task that they cannot import")
            except pickle.PicklingError:  # joblib hands large arrays over in temporary files
                why = (
                    "The work cannot be sent to other processes, so this runs on one core. If the "
                    "disk is full, make room or set JOBLIB_TEMP_FOLDER."
                )
        notice(why)
        for batch in waiting.values():
            yield _run_batch(shared, batch, cache_folder())

    def _on_cluster(self, shared: Any, batches: list[_Batch]) -> Generator[_Report, None, None]:
        from tlcore.evaluation.cluster import map_on_cluster

        if batches and self.scheduler:
            run = functools.partial(_run_in_worker, run=uuid.uuid4().hex)
            try:
                yield from map_on_cluster(self.scheduler, run, shared, batches)
            except _OtherCode as error:
                raise InputError(
                    f"A worker of {self.scheduler} has another version of {error}. Give the "
                    "workers the code and libraries that are loaded here, and restart them."
                ) from None


def _end_with(parent: int) -> None:
    """Make a worker end when its parent does, which a signal leaves no time to stop it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()


def _in_processes(shared: Any, batches: list[_Batch], jobs: int) -> Generator[_Report, None, None]:
    if batches:
        follow = {"initializer": _end_with, "initargs": (os.getpid(),)}
        with joblib.parallel_config("loky", inner_max_num_threads=1, **follow):
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
            run, token = joblib.delayed(_run_in_worker), uuid.uuid4().hex
            yield from parallel(run(shared, batch, token, cache_folder()) for batch in batches)
