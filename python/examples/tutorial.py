"""From the paper's first figure to a method of your own."""

import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from matplotlib import pyplot

import pitopt

# 1. The paper's first figure: a membrane over an obstacle.
figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(11, 3), layout="constrained")
x = np.linspace(0, 3 * np.pi, 258)[1:-1]
left.plot(x, np.maximum(0, np.sin(x)), x, pitopt.minimize(pitopt.Obstacle(256)).x)

# 2. Its first experiment: gradient descent on u'Au/2 - b'u, and the proximal point as coarse step.
n, N, m = 40, 8503, 4
A = (n + 1) ** 2 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
b, u0 = np.random.default_rng(0).uniform(size=(2, n))
rates = np.linalg.eigvalsh(A)
s = 1 / rates[-1]


def descent(i: int, u: Any) -> Any:
    return u - s * (A @ u - b)


def proximal_point(span: int) -> Any:
    inverse = np.linalg.inv(np.eye(n) + span * s * A)
    return lambda i, u: inverse @ (u + span * s * b)


curve = pitopt.solve(descent, u0, N, affine=True, at=range(0, N, 50)).earlier
middle.semilogy(list(curve), [np.linalg.norm(A @ u - b) for u in curve.values()])
middle.set(xlabel="step", ylabel="norm of the gradient")
paper: Any = {"coarsen": m, "guess": "random", "residual_tol": 1e-8, "fallback": False}
result = pitopt.solve(descent, u0, N, coarse=proximal_point, callback=print, **paper)
result.plot(right, label="gradient descent")
bound = pitopt.two_level_bound(1 - s * rates, 1 / (1 + m * s * rates), coarsen=m, steps=N)
print(f"a cycle leaves {result.residuals[-1] / result.residuals[-2]:.3f}, at most {bound:.3f}")
print(pitopt.plan(N, round(result.alpha or 1, 2), result.cycles))


# 3. Your own method. This one is the extragradient method, with half the step.
def mine(i: int, u: Any) -> Any:
    return u - s / 2 * (A @ (u - s / 2 * (A @ u - b)) - b)


# The coarse step above goes twice as far as it does, so these cycles are slow, and warn.
misfit = pitopt.solve(mine, u0, N, coarse=proximal_point, max_cycles=9, **paper)
misfit.plot(right, label="extragradient")
# Leaps fit any linear step. Any executor's workers can take the intervals.
with ThreadPoolExecutor(4) as pool:
    result = pitopt.solve(mine, u0, N, coarse="leap", executor=pool, **paper | {"coarsen": 512})
result.plot(right, label="the same, by leaps")
print(result)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "tutorial.svg", metadata={"Date": None})
