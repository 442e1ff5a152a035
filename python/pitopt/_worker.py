"""What travels between a run and the workers of its executor, and what a worker does with it."""

from __future__ import annotations

import os
import pickle
import threading
import traceback
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _native, _runs
from ._arrays import Floats
from ._forms import ArrayForm
from ._ranks import pickled_error
from ._steps import Steps

Prepared = tuple[ArrayForm, dict[str, Any]]
# A weighted sum of what the first steps add to the start, and the norms of that and of their end.
Sample = tuple[float, float, float]

# Nothing tells a worker that a run has ended. So it keeps the steps of the latest few.
_KEPT_RUNS = 4
# A zero start hides the data of a step such as A @ u + b until the second.
_SAMPLED_STEPS = 3


class WorkerTraceback(Exception):
    """Where an exception was raised in another process."""


class Payload:
    """A run's steps on their way. They are pickled once, and only if they leave this process."""

    def __init__(self, steps: Steps, dumps: Callable[[Any], bytes]) -> None:
        self._steps, self._dumps, self._lock = steps, dumps, threading.Lock()
        self._pickled: bytes | None = None
        self.refusal: TypeError | None = None
        self.notes: list[str] = []
        self.has_coarse = True

    def pickled(self) -> bytes:
        """Empty if there is a `refusal`."""
        with self._lock:
            if self._pickled is None:
                self._pickled = self._pickle()
            return self._pickled

    def _pickle(self) -> bytes:
        try:
            return self._dumps(self._steps)
        except Exception as error:  # noqa: BLE001
            cause = error
        try:
            pickled = self._dumps(self._steps.fine_only())
        except Exception as error:  # noqa: BLE001
            step = self._steps.step
            self.refusal = TypeError(
                f"step {getattr(step, '__qualname__', None) or repr(step):.100} cannot be pickled, "
                f"with its u0, for the executor's workers ({error}); define it at the top level "
                "of a module, and bind its data with functools.partial, or use threads"
            )
            self.refusal.__cause__ = error
            return b""
        self.has_coarse = False
        self.notes.append(
            f"the coarse steps ran in this process, because they cannot be pickled ({cause})"
        )
        return pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self.pickled(),)


class Task:
    """So many `steps` of the `states` at these `indices`, on the level of this `span`.

    It is a plain class, because Dask would take a tuple or a dataclass apart.
    """

    def __init__(
        self, run: str, span: int, shape: list[int], indices: list[int], states: Floats, steps: int
    ) -> None:
        self.run, self.span, self.shape = run, span, shape
        self.indices, self.states, self.steps = indices, states, steps
        self.payload: Payload | bytes | None = None


class Reply:
    """It has neither states nor an exception if the worker lacks the run's steps."""

    def __init__(self) -> None:
        self.worker = _process.name, threading.get_ident()
        self.states: Floats | None = None
        self.fine_calls = 0
        # That of a step that was unpickled.
        self.sample: Sample | None = None
        self.raised: BaseException | None = None

    def __getstate__(self) -> dict[str, Any]:
        if self.raised is None:
            return vars(self)
        trace = "".join(traceback.format_exception(self.raised))
        return {**vars(self), "raised": (pickled_error(self.raised), repr(self.raised), trace)}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        if fields["raised"] is not None:
            pickled, text, trace = fields["raised"]
            try:
                raised = pickle.loads(pickled)
            except Exception:  # noqa: BLE001
                raised = RuntimeError(f"a worker has raised {text}, which cannot be pickled")
            raised.__cause__ = WorkerTraceback(f"\n{trace}")
            self.raised = raised


class _Process:
    """The steps that this process knows, by their runs."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.name = uuid.uuid4().hex
        self.own: dict[str, tuple[Prepared, set[_native.Watch]]] = {}
        self._received: dict[str, tuple[Prepared, Sample | None]] = {}
        self._lock = threading.Lock()

    def received(self, task: Task) -> tuple[Prepared, Sample | None] | None:
        with self._lock:
            known = self._received.pop(task.run, None)
            if known is None and isinstance(task.payload, bytes) and task.payload:
                prepared = _opened(task.payload)
                known = prepared, sample(prepared)
            if known is not None:
                self._received[task.run] = known
            if len(self._received) > _KEPT_RUNS:
                del self._received[next(iter(self._received))]
            return known


def _opened(payload: bytes) -> Prepared:
    try:
        steps: Steps = pickle.loads(payload)
    except Exception as error:
        raise TypeError(
            f"a worker cannot unpickle the step ({error}); it must be in a module that the "
            "workers can import, or be defined before they are forked"
        ) from error
    return steps.prepared()


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process.forget)


def share(prepared: Prepared) -> str:
    """Lets this process's threads work for a run, and returns the run's name."""
    run = uuid.uuid4().hex
    _process.own[run] = prepared, set()
    return run


def stop(run: str) -> None:
    """Ends the tasks that this process's threads are at, after their current step."""
    for watch in _process.own[run][1].copy():
        watch.stop(RuntimeError("the task was cancelled"))


def withdraw(run: str) -> None:
    del _process.own[run]


def _advance(task: Task, prepared: Prepared, watches: set[_native.Watch]) -> tuple[Floats, int]:
    """Its watch is among the `watches` meanwhile."""
    with _runs.watched() as watch:
        watches.add(watch)
        try:
            return _runs.on_one_thread(_native.advance, task, *prepared, watch)
        finally:
            watches.discard(watch)


def sample(prepared: Prepared) -> Sample | None:
    """What tells this process's step from another's. There is none if it fails."""
    start, shape = prepared[0].start.ravel(), list(prepared[0].shape)
    try:
        end, _ = _advance(Task("", 1, shape, [0], start, _SAMPLED_STEPS), prepared, set())
    except Exception:  # noqa: BLE001
        return None
    with np.errstate(all="ignore"):
        change, weights = end - start, np.cos(np.arange(len(start)) ** 2.0)
        return float(weights @ change), float(np.linalg.norm(change)), float(np.linalg.norm(end))


def work(task: Task) -> Reply:
    """It raises nothing, so that whatever a future raises is a fault of the executor."""
    reply = Reply()
    try:
        if own := _process.own.get(task.run):
            reply.states, reply.fine_calls = _advance(task, *own)
        elif received := _process.received(task):
            prepared, reply.sample = received
            reply.states, reply.fine_calls = _advance(task, prepared, set())
    except BaseException as error:  # noqa: BLE001
        reply.raised = error
    return reply
