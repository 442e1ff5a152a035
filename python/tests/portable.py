"""Steps that any worker can import."""

import os
import time
from pathlib import Path

import numpy as np

START = np.linspace(1, 2, 6).reshape(2, 3)


def fine(i, u):
    """For one state, or a batch."""
    return (u.T + 1e-3 * (np.cos(1e-3 * i) - np.tanh(u.T))).T


def coarse(span):
    return lambda i, u: (u.T + 1e-3 * span * (np.cos(1e-3 * (i + span / 2)) - np.tanh(u.T))).T


def linear(i, u):
    return u + 1e-3 * (np.roll(u, 1) - u) + 1e-5


def on_tree(i, u):
    return {"z": u["z"] * (1 + 1e-4j), "x": u["x"] + 1e-3 * np.cos(u["x"])}


class Recorded:
    """Leaves a line in `folder` for each time that a process has unpickled it, or first called it."""

    def __init__(self, folder):
        self.folder, self.is_used = Path(folder), False

    def note(self, event):
        with open(self.folder / event, "a") as file:
            print(os.getpid(), file=file)

    def processes(self, event):
        path = self.folder / event
        return path.read_text().split() if path.exists() else []

    def __setstate__(self, fields):
        vars(self).update(fields, is_used=False)
        self.note("unpickled")

    def __call__(self, i, u):
        if not self.is_used:
            self.is_used = True
            self.note("called")
        return fine(i, u)


class Odd(Exception):
    """It cannot be unpickled."""

    def __init__(self, first, second):
        super().__init__(first + second)


def failing(kind, caller, i, u):
    """Fails at one index, but not in the process `caller`."""
    if i == 700 and os.getpid() != caller:
        raise Odd("o", "dd") if kind is Odd else kind("at 700")
    return fine(i, u)


class Dying:
    """Ends its worker after so many calls."""

    def __init__(self, calls):
        self.calls, self.caller = calls, os.getpid()

    def __call__(self, i, u):
        self.calls -= os.getpid() != self.caller
        if self.calls < 0:
            os._exit(3)
        return fine(i, u)


RATE = 1e-3


def with_global_rate(i, u):
    return u - RATE * u


def slow(i, u):
    time.sleep(0.01)
    return fine(i, u)
