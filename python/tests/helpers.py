"""What the tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
COMMAND = [sys.executable, "-m", "pitopt"]


def loop(step, u, steps):
    u = np.array(u, dtype=float)
    for i in range(steps):
        u = step(i, u)
    return u


def assert_close(found, expected, share=1e-8):
    assert np.shape(found) == np.shape(expected)
    assert np.linalg.norm(np.subtract(found, expected)) <= share * np.linalg.norm(expected)


def drawn(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, shape)


def forced(i, u):
    """A smooth step for a state of any shape, or a batch of them."""
    force = np.cos(2e-4 * np.reshape(i, np.shape(i) + (1,) * (u.ndim - np.ndim(i))))
    return u + 3e-4 * (force - np.tanh(u))


def decay(span):
    """Backward Euler for u' = t - u, over `span` steps of 1e-3."""
    return lambda i, u: ((u.T + 1e-6 * span * (i + span)) / (1 + 1e-3 * span)).T


def command(folder, words):
    """The JSON and the result of `pit`."""
    arguments = [*COMMAND, *words.split(), "--json", "--out", "out.npy"]
    done = subprocess.run(
        arguments, cwd=folder, check=False, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), np.load(folder / "out.npy")


def python(program, *arguments):
    """Runs a program in an interpreter of its own, and returns what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments],
        check=False,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
