"""Sending a run's batches to the workers of a `concurrent.futures.Executor`.

An executor cannot address a worker. So the first tasks carry the steps, one for each worker. A
worker that still lacks them says so, and its task is sent again with them.
"""

from __future__ import annotations

import copy
import functools
import importlib
import os
import pickle
import queue
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np

from . import _native, _options, _worker
from ._arrays import Floats
from ._steps import Steps
from ._worker import Payload, Prepared, Reply, Sample, Task

# Seconds between two looks at whether the run has been stopped.
_POLL = 0.04
_MOST_WORKERS = 2**20
# Between machines a step's change may differ by this share, and by so many roundings of the state.
_CHANGE_SHARE, _ROUNDINGS = 1e-6, 100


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
        self._payload = Payload(steps.for_workers(), dumps)
        if isinstance(executor, ProcessPoolExecutor):
            self._payload.pickled()
            self._check_payload()
        self._is_batched = steps.facts["batched"]
        self._submitted = 0
        # The workers that are known to have the steps.
        self._supplied: set[object] = set()

    @contextmanager
    def serving(self, prepared: Prepared, watch: _native.Watch) -> Iterator[None]:
        """For the run that `watch` follows."""
        self._run, self._prepared, self._watch = _worker.share(prepared), prepared, watch
        try:
            yield
        finally:
            _worker.withdraw(self._run)

    def notes(self, route: str) -> list[str]:
        if self._submitted:
            return self._payload.notes
        cause = f"the route {route} has taken its steps in turn"
        return [f"the executor was not used, because {cause} (MGRIT with a coarse step uses it)"]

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
        waiting: deque[tuple[slice, Task]] = deque()
        for lanes in (slice(at, at + size) for at in range(0, len(indices), size)):
            task = Task(self._run, span, shape, indices[lanes], rows[lanes].ravel(), steps)
            waiting.append((lanes, task))
        advanced, fine_calls = np.empty_like(rows), 0
        if not self._can_send(span):
            return None
        with closing(self._replies(waiting)) as replies:
            for lanes, task, reply in replies:
                # Only now may it have shown what can be pickled.
                if not self._can_send(span):
                    return None
                if isinstance(reply.raised, Exception):
                    return lanes.start, lanes.start + len(task.indices), reply.raised
                if reply.raised is not None:
                    raise reply.raised
                if reply.states is None:
                    waiting.appendleft((lanes, self._with_payload(task)))
                    continue
                self._check_worker(reply)
                advanced[lanes] = reply.states.reshape(len(task.indices), -1)
                fine_calls += reply.fine_calls
        return advanced.ravel(), fine_calls

    def _can_send(self, span: int) -> bool:
        return span == 1 or self._payload.has_coarse

    def _replies(
        self, waiting: deque[tuple[slice, Task]]
    ) -> Generator[tuple[slice, Task, Reply], None, None]:
        """Sends what is `waiting`. Closing it cancels what is still pending."""
        running: dict[Future[Reply], tuple[slice, Task]] = {}
        finished: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()
        try:
            while waiting or running:
                # Behind a queue, one worker that lacks the steps would turn down task after task.
                is_supplied = len(self._supplied) >= self.workers
                while waiting and (is_supplied or len(running) < self.workers):
                    future = self._submit(waiting[0][1])
                    running[future] = waiting.popleft()
                    future.add_done_callback(finished.put)
                future = self._next(finished)
                yield *running.pop(future), self._reply(future)
        except BrokenProcessPool:
            # It is failing all its futures, and before Python 3.12 a cancelled one stops it at that.
            running.clear()
            raise
        finally:
            for future in running:
                future.cancel()
            _worker.stop(self._run)

    @functools.cached_property
    def _sample(self) -> Sample | None:
        return _worker.sample(self._prepared)

    def _check_worker(self, reply: Reply) -> None:
        """Fails if the worker has another step than this process, as one with older data has."""
        if reply.worker not in self._supplied and reply.sample and self._sample:
            found, (expected, change, size) = reply.sample[0], self._sample
            rounding = np.finfo(np.float32 if self._prepared[0].is_single else float).eps
            if abs(found - expected) > _CHANGE_SHARE * change + _ROUNDINGS * rounding * size:
                raise ValueError(
                    "step gives other results on a worker than in this process. Pickling a "
                    "function leaves out the global data and settings that it reads; bind them "
                    "with functools.partial, or start the executor after setting them"
                )
        self._supplied.add(reply.worker)

    def _with_payload(self, task: Task) -> Task:
        task = copy.copy(task)
        task.payload = self._payload
        return task

    def _submit(self, task: Task) -> Future[Reply]:
        self._submitted += 1
        if self._submitted <= self.workers:
            task = self._with_payload(task)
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
        self._check_payload()
        if future.cancelled():
            raise BrokenExecutor("the executor has cancelled a task, as it does when it shuts down")
        if error := future.exception():
            raise _broken(error) from error
        return future.result()

    def _check_payload(self) -> None:
        if self._payload.refusal is not None:
            raise self._payload.refusal


def _broken(error: BaseException) -> BaseException:
    kind = type(error) if isinstance(error, BrokenExecutor) else BrokenExecutor
    return kind(
        f"a worker of the executor has died, or cannot run pitopt ({type(error).__name__}: "
        f"{error}); with a checkpoint, resume=True goes on from the last save"
    )
