"""Where a run of the compiled code may begin, and how it ends when the interpreter does."""

from __future__ import annotations

import atexit
import contextvars
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from . import _native

T = TypeVar("T")

# Seconds that the interpreter waits for the runs of daemon threads, whose step may never return.
_PATIENCE = 5.0


class _Runs:
    """Those under way. The interpreter kills daemon threads as it exits, which compiled code that
    has called back into it does not survive. So their runs are ended first."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._changed = threading.Condition()
        self._watches: set[_native.Watch] = set()
        self._is_exiting = False

    @contextmanager
    def watched(self) -> Iterator[_native.Watch]:
        watch = _native.Watch()
        with self._changed:
            if self._is_exiting and threading.current_thread() is not threading.main_thread():
                raise SystemExit
            self._watches.add(watch)
        try:
            yield watch
        finally:
            with self._changed:
                self._watches.discard(watch)
                self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self._is_exiting = True
            for watch in self._watches:
                # A thread ends silently on this one.
                watch.stop(SystemExit())
            self._changed.wait_for(lambda: not self._watches, _PATIENCE)


_runs = _Runs()
watched = _runs.watched
atexit.register(_runs.end)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_runs.forget)


def on_one_thread(run: Callable[..., T], *arguments: Any) -> T:
    """Calls `run`, which takes the user's steps on its own thread alone.

    A loss is called on one of another run's threads. Those would take a share of the steps, and
    wait for the interpreter's lock for ever. So there the run gets a new thread.
    """
    if not _native.shares_threads():
        return run(*arguments)
    with ThreadPoolExecutor(1) as own:
        return own.submit(contextvars.copy_context().run, run, *arguments).result()
