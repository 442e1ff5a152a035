"""The training curve of a small network in JAX, in single precision.

Run it as `python training_curve.py [PLOT.svg]`. The plot needs Matplotlib.
"""

import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import pitopt

STEPS = 30_000
keys = jax.random.split(jax.random.key(0), 3)
inputs = jax.random.normal(keys[0], (400, 16))
targets = jnp.sin(inputs[:, 0]) * inputs[:, 1] + 0.5 * inputs[:, 2]
start = {
    "hidden": jax.random.normal(keys[1], (16, 128)) / 4,
    "output": jax.random.normal(keys[2], (128,)) / 11,
}


@jax.jit
def loss(weights: Any) -> Any:
    return jnp.mean((jnp.tanh(inputs @ weights["hidden"]) @ weights["output"] - targets) ** 2)


def step(i: Any, weights: Any) -> Any:
    return jax.tree.map(lambda w, slope: w - 0.002 * slope, weights, jax.grad(loss)(weights))


began = time.perf_counter()
result = pitopt.solve(
    step,
    start,
    STEPS,
    smooth=True,
    at=np.geomspace(1, STEPS, 100).astype(int),
    observe=lambda i, weights: float(loss(weights)),
)
calls, seconds = result.fine_steps + result.coarse_steps, time.perf_counter() - began
print(f"pitopt:    loss {loss(result.state):.5f}, {calls} calls and products, {seconds:.2f} s")

began = time.perf_counter()
last = float(loss(jax.lax.fori_loop(0, STEPS, step, start)))
print(f"fori_loop: loss {last:.5f}, {STEPS} calls, {time.perf_counter() - began:.2f} s")
assert np.isclose(loss(result.state), last, rtol=1e-2)

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(6, 3), layout="constrained")
    axes.loglog(list(result.observed), list(result.observed.values()))
    axes.set(xlabel="step", ylabel="training loss")
    figure.savefig(sys.argv[1], metadata={"Date": None})
