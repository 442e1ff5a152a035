"""The cycle at which a battery has lost a fifth of its capacity. Each step simulates one cycle.

Run it as `python ageing.py [PLOT.svg]`. It needs SciPy, and the plot needs Matplotlib.
"""

import sys
import time
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import pitopt

# The thickness of a film that grows on the anode, the capacity, and the cell's warming.
START = np.array([0.05, 1.0, 0.0])


def rates(t: float, state: Any) -> list[float]:
    film, capacity, heat = state
    current = np.sin(2 * np.pi * t) / capacity
    growth = 3e-4 * np.exp(0.3 * heat) / (0.2 + film)
    return [growth, -0.1 * growth - 2e-5 * current**2, 4 * (current**2 * (0.5 + film) - heat)]


def cycle(i: int, state: Any) -> Any:
    return solve_ivp(rates, (0, 1), state, rtol=1e-7, atol=1e-9).y[:, -1]


def is_worn_out(i: int, state: Any) -> Any:
    return state[1] <= 0.8


result = pitopt.solve(
    cycle,
    START,
    smooth=True,
    tol=1e-4,
    until=is_worn_out,
    at=range(0, 10_000, 20),
    observe=lambda i, state: state[1],
)
print(f"pitopt:   cycle {result.steps}, {result.fine_steps} calls, {result.seconds:.2f} s")

began, state, cycles = time.perf_counter(), START, 0
while not is_worn_out(cycles, state):
    state, cycles = cycle(cycles, state), cycles + 1
print(f"the loop: cycle {cycles}, {cycles} calls, {time.perf_counter() - began:.2f} s")
assert abs(result.steps - cycles) <= 4

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(6, 3), layout="constrained")
    axes.plot(list(result.observed), list(result.observed.values()))
    axes.plot(result.steps, result.state[1], "o", label=f"80% at cycle {result.steps}")
    axes.set(xlabel="cycle", ylabel="capacity")
    axes.legend()
    figure.savefig(sys.argv[1], metadata={"Date": None})
