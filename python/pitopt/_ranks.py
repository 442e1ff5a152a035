"""Running on the ranks of an mpi4py communicator, which all end alike."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ._native import RankError


class Ranks:
    """The user's `comm`, or this process alone."""

    def __init__(self, comm: Any) -> None:
        # Whoever has a communicator has imported it, and so started MPI.
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        if comm is not None and not (self._mpi and isinstance(comm, self._mpi.Intracomm) and comm):
            raise TypeError(f"comm must be an intracommunicator of mpi4py, not {comm!r:.60}")
        self._comm: Any = comm
        self.size: int = 1 if comm is None else comm.size
        self.is_first: bool = comm is None or comm.rank == 0

    def check_threads(self) -> None:
        """A built-in problem runs on another thread than its caller's."""
        if self.size > 1 and self._mpi.Query_thread() < self._mpi.THREAD_SERIALIZED:
            raise ValueError("comm needs mpi4py.rc.thread_level 'serialized' or 'multiple'")

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises on every rank if the block has raised on any."""
        if self.size == 1:
            yield
            return
        try:
            yield
        except self._mpi.Exception:
            raise
        except RankError:
            self._raise_theirs()
            raise
        except BaseException as error:
            self._comm.allgather((repr(error), pickled_error(error)))
            raise
        self._raise_theirs()

    def _raise_theirs(self) -> None:
        for rank, failure in enumerate(self._comm.allgather(None)):
            if failure is not None:
                text, pickled = failure
                cause = RankError(f"on rank {rank}: {text}")
                if pickled is None:
                    raise cause from None
                raise pickle.loads(pickled) from cause

    @contextmanager
    def duplicate(self) -> Iterator[Any]:
        """A communicator whose messages never meet the user's, or `None`."""
        comm = self._comm.Dup() if self.size > 1 else None
        try:
            with self.together():
                yield comm
        finally:
            if comm is not None:
                comm.Free()


def pickled_error(error: BaseException) -> bytes | None:
    with suppress(Exception):
        pickled = pickle.dumps(error)
        # An exception with a constructor of its own may fail only here.
        pickle.loads(pickled)
        return pickled
    return None
