"""Deblurring by Landweber's iteration, stopped where the residual meets the noise.

Run it as `python early_stopping.py [PLOT.svg]`. The plot needs Matplotlib.
"""

import sys
import time
from typing import Any

import numpy as np

import pitopt

SIDE = 64
x, y = np.meshgrid(*2 * [np.linspace(-1, 1, SIDE)])
image = 0.5 * (x**2 + y**2 < 0.7) + 0.5 * ((abs(x - 0.2) < 0.2) & (abs(y) < 0.4))
offsets = np.fft.fftfreq(SIDE, 1 / SIDE)
spread = np.exp(-(offsets[:, None] ** 2 + offsets**2) / 8)
symbol = np.fft.rfft2(spread / spread.sum()).real


def blur(u: Any) -> Any:
    return np.fft.irfft2(symbol * np.fft.rfft2(u))


noise = 1e-4 * np.random.default_rng(0).standard_normal(image.shape)
blurred = blur(image) + noise


def step(i: int, u: Any) -> Any:
    return u + blur(blurred - blur(u))


def residual(i: int, u: Any) -> Any:
    return np.linalg.norm(blur(u) - blurred)


def meets_noise(i: int, u: Any) -> Any:
    """The discrepancy principle: any further step would only fit the noise."""
    return residual(i, u) <= np.linalg.norm(noise)


result = pitopt.solve(
    step,
    np.zeros_like(image),
    affine=True,
    until=meets_noise,
    at=np.geomspace(1, 1e6, 100).astype(int),
    observe=residual,
)
print(f"pitopt:   step {result.steps}, {result.fine_steps} calls, {result.seconds:.2f} s")

began, u, steps = time.perf_counter(), np.zeros_like(image), 0
while not meets_noise(steps, u):
    u, steps = step(steps, u), steps + 1
print(f"the loop: step {steps}, {steps} calls, {time.perf_counter() - began:.2f} s")
assert abs(result.steps - steps) <= 1

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, (curve, *pictures) = pyplot.subplots(1, 3, figsize=(9, 3), layout="constrained")
    curve.loglog(list(result.observed), list(result.observed.values()), label="residual")
    curve.axhline(np.linalg.norm(noise), color="gray", linestyle="--", label="noise")
    curve.set_xlabel("step")
    curve.legend()
    shown = {"blurred": blurred, f"after {result.steps} steps": result.state}
    for axes, (title, picture) in zip(pictures, shown.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1, interpolation="none")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(sys.argv[1], metadata={"Date": None})
