"""Sending a run's batches to the workers of a `concurrent.futures.Executor`.

An executor cannot address a worker. So the first tasks carry the steps, one for each worker. A
worker that still lacks them says so, and its task is sent again with them.
"""

from __future__ import annotations

import copy
import importlib
import os
import pickle
import queue
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from . import _native, _options, _worker
from ._arrays import Floats
from ._steps import Steps
from ._worker import Parcel, Prepared, Reply, Task

# Seconds between two looks at whether the run has been stopped.
_POLL = 0.04
_MOST_WORKERS = 2**20


def _is_dask(executor: object) -> bool:
    return type(executor).__module__.startswith("distributed.")


def _count_workers(executor: Any) -> int:
    """No public name tells it. That of the standard library serves mpi4py and loky too."""
    if _is_dask(executor):
        return sum(executor._client.nthreads().values()) or 1
    count = getattr(executor, "_max_workers", None)
    return count if isinstance(count, int) and count > 0 else os.cpu_count() or 1


class Pool:
    """The compiled code reads `workers`, and calls `advance`."""

    def __init__(self, executor: Any, workers: Any, steps: Steps) -> None:
        if _is_dask(executor) and hasattr(executor, "get_executor"):
            executor = executor.get_executor()
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
        self._executor: Executor = executor
        workers = _count_workers(executor) if workers is None else workers
        self.workers = _options.count("workers", workers, 1, _MOST_WORKERS)
        # Dask's workers cannot import the caller's script, so it pickles functions by value.
        dumps = importlib.import_module("cloudpickle").dumps if _is_dask(executor) else pickle.dumps
        self._parcel = Parcel(steps.for_workers(), dumps)
        if isinstance(executor, ProcessPoolExecutor):
            self._parcel.pickled()
            self._check_parcel()
        self._is_batched = steps.facts["batched"]
        self._submitted = 0
        # The workers that are known to have the steps.
        self._supplied: set[object] = set()

    @contextmanager
    def serving(self, prepared: Prepared, watch: _native.Watch) -> Iterator[None]:
        """For the run that `watch` follows."""
        self._run, self._watch = _worker.share(prepared), watch
        try:
            yield
        finally:
            _worker.withdraw(self._run)

    def notes(self, route: str) -> list[str]:
        if self._submitted:
            return self._parcel.notes
        advice = " (a coarse step would help)" if route == "sequential" else ""
        return [f"the executor was not used, because all steps were taken in turn{advice}"]

    def advance(
        self, span: int, shape: list[int], indices: list[int], states: Floats, steps: int
    ) -> tuple[Floats, int] | tuple[int, int, BaseException] | None:
        """The states after so many `steps`, and the fine calls that a coarse step has reported.

        Or the lanes of a task that has raised, and its exception. Or `None` if the workers cannot
        have the step of this `span`.
        """
        rows = states.reshape(len(indices), -1)
        # Intervals go one by one to whoever is free. Single steps are not worth a task each.
        size = 1 if steps > 1 and not self._is_batched else -(-len(indices) // self.workers)
        waiting = deque(
            (at, Task(self._run, span, shape, indices[at:][:size], rows[at:][:size].ravel(), steps))
            for at in range(0, len(indices), size)
        )
        running: dict[Future[Reply], tuple[int, Task]] = {}
        finished: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()
        advanced, fine_calls = np.empty_like(rows), 0
        try:
            while waiting or running:
                if span > 1 and not self._parcel.has_coarse:
                    return None
                # Behind a queue, one worker that lacks the steps would turn down task after task.
                is_supplied = len(self._supplied) >= self.workers
                while waiting and (is_supplied or len(running) < self.workers):
                    future = self._submit(waiting[0][1])
                    running[future] = waiting.popleft()
                    future.add_done_callback(finished.put)
                future = self._next(finished)
                (at, task), reply = running.pop(future), self._reply(future)
                if span > 1 and not self._parcel.has_coarse:
                    return None
                if isinstance(reply.raised, Exception):
                    return at, at + len(task.indices), reply.raised
                if reply.raised is not None:
                    raise reply.raised
                if reply.states is None:
                    waiting.appendleft((at, self._with_parcel(task)))
                    continue
                self._supplied.add(reply.worker)
                advanced[at:][:size] = reply.states.reshape(len(task.indices), -1)
                fine_calls += reply.fine_calls
        finally:
            for future in running:
                future.cancel()
            _worker.stop(self._run)
        return advanced.ravel(), fine_calls

    def _with_parcel(self, task: Task) -> Task:
        task = copy.copy(task)
        task.parcel = self._parcel
        return task

    def _submit(self, task: Task) -> Future[Reply]:
        self._submitted += 1
        if self._submitted <= self.workers:
            task = self._with_parcel(task)
        try:
            return self._executor.submit(_worker.work, task)
        except BrokenExecutor as error:
            raise _broken(error) from error

    def _next(self, finished: queue.SimpleQueue[Future[Reply]]) -> Future[Reply]:
        while True:
            self._watch.poll()
            with suppress(queue.Empty):
                return finished.get(timeout=_POLL)

    def _reply(self, future: Future[Reply]) -> Reply:
        self._check_parcel()
        if future.cancelled():
            raise BrokenExecutor("the executor has cancelled a task, as it does when it shuts down")
        if error := future.exception():
            raise _broken(error) from error
        return future.result()

    def _check_parcel(self) -> None:
        if self._parcel.refusal is not None:
            raise self._parcel.refusal


def _broken(error: BaseException) -> BaseException:
    kind = type(error) if isinstance(error, BrokenExecutor) else BrokenExecutor
    return kind(
        f"a worker of the executor has died, or cannot run pitopt ({type(error).__name__}: "
        f"{error}); with a checkpoint, resume=True goes on from the last save"
    )
