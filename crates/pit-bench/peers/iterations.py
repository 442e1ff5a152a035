"""Iterations that people run, at the sizes that they have. Each returns a `Case`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import svds
from scipy.special import expit


@dataclass
class Case:
    step: Callable[[int, Any], Any]
    start: Any
    steps: int
    # "affine" or "smooth".
    declared: str


def phantom(n: int) -> Any:
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, n)])
    discs = (
        (0, 0, 0.85, 0.4),
        (-0.3, 0.2, 0.25, 0.5),
        (0.35, -0.1, 0.15, -0.3),
        (0, -0.5, 0.08, 0.6),
    )
    return sum(v * ((x - a) ** 2 + (y - b) ** 2 < r * r) for a, b, r, v in discs)


def scan(n: int = 64, angles: int = 45) -> tuple[Any, Any, Any]:
    """Parallel-beam tomography, with each pixel shared between two bins: A, its transpose and b."""
    x, y = (grid.ravel() for grid in np.meshgrid(*2 * [np.arange(n) - (n - 1) / 2]))
    bins, blocks = int(1.5 * n), []
    for angle in np.linspace(0, np.pi, angles, endpoint=False):
        place = x * np.cos(angle) + y * np.sin(angle) + (bins - 1) / 2
        k = np.floor(place).astype(int)
        where = np.r_[k, k + 1], np.tile(np.arange(n * n), 2)
        blocks.append(sparse.csr_matrix((np.r_[k + 1 - place, place - k], where), (bins, n * n)))
    A = sparse.vstack(blocks).tocsr()
    A = A[np.asarray(A.sum(1)).ravel() > 1e-9]
    b = A @ phantom(n).ravel()
    noise = 0.005 * b.max() * np.random.default_rng(0).standard_normal(len(b))
    return A, A.T.tocsr(), np.maximum(b + noise, 1e-3)


def largest_singular_value(matrix: Any) -> Any:
    return svds(matrix, 1, return_singular_vectors=False, random_state=0)[0]


def sirt() -> Case:
    A, At, b = scan()
    rows, columns = 1 / (A @ np.ones(A.shape[1])), 1 / (At @ np.ones(A.shape[0]))
    start = np.zeros(A.shape[1])
    return Case(lambda i, u: u + columns * (At @ (rows * (b - A @ u))), start, 10_000, "affine")


def heavy_ball_tomography() -> Case:
    A, At, b = scan()
    step_size = 0.5 / largest_singular_value(A) ** 2

    def step(_: int, w: Any) -> Any:
        velocity = 0.9 * w[1] - step_size * (At @ (A @ w[0] - b))
        return np.stack([w[0] + velocity, velocity])

    return Case(step, np.zeros((2, A.shape[1])), 10_000, "affine")


def markov_chain(n: int = 150) -> Case:
    """The distribution of two queues in tandem."""
    up, down, same = sparse.eye(n, k=1), sparse.eye(n, k=-1), sparse.eye(n)
    P = 0.32 * sparse.kron(up, same) + 0.33 * sparse.kron(down, up) + 0.34 * sparse.kron(same, down)
    Pt = (P + sparse.diags(1 - np.asarray(P.sum(1)).ravel())).T.tocsr()
    return Case(lambda i, u: Pt @ u, np.eye(1, n * n, 20 * n).ravel(), 50_000, "affine")


def richardson_lucy(n: int = 128) -> Case:
    k = np.minimum(np.arange(n), n - np.arange(n))
    spread = np.exp(-(k[:, None] ** 2 + k**2) / 8.0)
    transfer = np.fft.rfft2(spread / spread.sum())

    def blur(u: Any) -> Any:
        return np.fft.irfft2(transfer * np.fft.rfft2(u), (n, n))

    b = np.random.default_rng(0).poisson(1e4 * blur(phantom(n) + 0.1)) / 1e4
    return Case(lambda i, u: u * blur(b / blur(u)), np.full((n, n), b.mean()), 10_000, "smooth")


def digits() -> tuple[Any, Any]:
    """The pixels and the labels of 200 of scikit-learn's digits."""
    from sklearn.datasets import load_digits

    X, y = load_digits(return_X_y=True)
    return X[:200] / 16 - 0.3, np.eye(10)[y[:200]]


def network(width: int = 128) -> tuple[Callable[[Any], Any], Any]:
    """The gradient of a tanh network on those, and its first weights."""
    X, Y = digits()
    random, cut = np.random.default_rng(0), 64 * width

    def gradient(u: Any) -> Any:
        W, V = u[:cut].reshape(64, width), u[cut:].reshape(width, 10)
        H = np.tanh(X @ W)
        E = (H @ V - Y) / len(X)
        return np.r_[(X.T @ (E @ V.T * (1 - H * H))).ravel(), (H.T @ E).ravel()]

    inner = random.standard_normal(cut) / 8
    return gradient, np.r_[inner, random.standard_normal(10 * width) / np.sqrt(width)]


def network_descent() -> Case:
    gradient, start = network()
    return Case(lambda i, u: u - 0.05 * gradient(u), start, 30_000, "smooth")


def network_momentum() -> Case:
    gradient, start = network()

    def step(_: int, w: Any) -> Any:
        velocity = 0.9 * w[1] + gradient(w[0])
        return np.stack([w[0] - 0.005 * velocity, velocity])

    return Case(step, np.stack([start, 0 * start]), 30_000, "smooth")


def logistic_wide(m: int = 1000, n: int = 5000) -> Case:
    random = np.random.default_rng(0)
    X = sparse.random(m, n, 0.02, "csr", random_state=random)
    X = X @ sparse.diags(np.arange(1, n + 1) ** -0.5)
    X = (sparse.diags(np.sign(X @ random.standard_normal(n) + 1e-9)) @ X).tocsr()
    Xt, step_size = X.T.tocsr(), 4 / largest_singular_value(X) ** 2
    return Case(lambda i, u: u + step_size * (Xt @ expit(-(X @ u))), np.zeros(n), 50_000, "smooth")


def neighbours(u: Any) -> Any:
    return np.roll(u, 1, 0) + np.roll(u, -1, 0) + np.roll(u, 1, 1) + np.roll(u, -1, 1)


def allen_cahn(n: int = 128, steps: int = 30_000) -> Case:
    x = 2 * np.pi * np.arange(n) / n
    start = 0.3 * np.sin(x)[:, None] * np.cos(2 * x) + 0.1 * np.cos(3 * x)[:, None]

    def step(_: int, u: Any) -> Any:
        return u + 0.2 * (neighbours(u) - 4 * u) + 0.002 * u * (1 - u * u)

    return Case(step, start + 0.05 * np.sin(x), steps, "smooth")


def battery(steps: int = 2000) -> Case:
    """A step is one cycle of an ageing cell: its film, capacity, temperature and overpotential."""
    growth = np.random.default_rng(0).uniform(0.8, 1.2) * 4e-4

    def rates(t: float, y: Any) -> list[Any]:
        film, capacity, heat, lag = y
        current = np.sin(2 * np.pi * t) / capacity
        side = growth * np.exp(0.3 * heat - lag) / (0.2 + film)
        return [
            side,
            -0.1 * side - 2e-5 * current**2 * (1 + film),
            4 * (current**2 * (0.5 + film) - heat),
            20 * (0.5 * current * (1 + film) - lag),
        ]

    def step(_: int, u: Any) -> Any:
        return solve_ivp(rates, (0, 1), u, rtol=1e-6, atol=1e-8).y[:, -1]

    return Case(step, np.array([0.05, 1.0, 0.0, 0.0]), steps, "smooth")


def total_variation(n: int = 96) -> Case:
    """Chambolle and Pock's method for denoising. It has kinks, so its declaration is false."""
    f = phantom(n) + 0.1 * np.random.default_rng(0).standard_normal((n, n))

    def step(_: int, w: Any) -> Any:
        u = (w[0] + 0.02 * (w[1] - np.roll(w[1], 1, 0) + w[2] - np.roll(w[2], 1, 1) + f)) / 1.02
        v = 2 * u - w[0]
        duals = (np.clip(w[1 + k] + 6 * (np.roll(v, -1, k) - v), -0.2, 0.2) for k in (0, 1))
        return np.stack([u, *duals])

    return Case(step, np.zeros((3, n, n)), 20_000, "smooth")


def wave(n: int = 4000) -> Case:
    """The leapfrog method on a ring from rough values, none of whose modes decay."""

    def step(_: int, w: Any) -> Any:
        velocity = w[1] + 0.5 * (np.roll(w[0], 1) - 2 * w[0] + np.roll(w[0], -1))
        return np.stack([w[0] + velocity, velocity])

    return Case(step, np.random.default_rng(0).standard_normal((2, n)), 30_000, "affine")


def million(declared: str) -> Case:
    """Relaxation of a million values, at rates over five decades."""
    rates = np.geomspace(1e-5, 1, 10**6)
    bend = 1e-4 if declared == "smooth" else 0

    def step(_: int, u: Any) -> Any:
        return u + rates * (2 - u) - bend * u * u

    return Case(step, np.ones(10**6), 3000, declared)


CASES: dict[str, Callable[[], Case]] = {
    "sirt": sirt,
    "markov_chain": markov_chain,
    "heavy_ball_tomography": heavy_ball_tomography,
    "logistic_wide": logistic_wide,
    "network_descent": network_descent,
    "richardson_lucy": richardson_lucy,
    "allen_cahn": allen_cahn,
    "network_momentum": network_momentum,
    "battery": battery,
    "battery_300": lambda: battery(300),
    "total_variation": total_variation,
    "wave": wave,
    "million_affine": lambda: million("affine"),
    "million_smooth": lambda: million("smooth"),
}
