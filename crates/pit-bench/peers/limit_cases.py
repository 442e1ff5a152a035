"""Loops that people run to their limit. Each takes a random generator, and returns (step, start)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

Random = np.random.Generator
Loop = tuple[Callable[[Any], Any], Any]


def poisson_mixture(random: Random) -> Loop:
    """EM for a weight and two rates, on the expected counts of 1096 days."""
    events = np.arange(12)
    factorials = np.cumprod(np.maximum(events, 1))

    def densities(u: Any) -> Any:
        weights, rates = np.array([[u[0]], [1 - u[0]]]), u[1:, None]
        return weights * np.exp(events * np.log(rates) - rates) / factorials

    days = np.round(1096 * densities(np.array([0.36, 1.26, 2.66])).sum(axis=0))

    def step(u: Any) -> Any:
        joint = densities(u)
        owned = joint * (days / joint.sum(axis=0))
        totals = owned.sum(axis=1)
        return np.append(totals[0] / days.sum(), owned @ events / totals)

    return step, np.append(random.uniform(0.05, 0.95), random.uniform(0.1, 10, 2))


def gaussian_mixture(random: Random) -> Loop:
    """EM for the weights, means and variances of two components that overlap."""
    x = np.append(random.normal(0, 1, 200), random.normal(1.5, 1.2, 200))

    def step(u: Any) -> Any:
        weights, means, variances = u[:, :, None]
        owned = weights * np.exp(-0.5 * (x - means) ** 2 / variances) / np.sqrt(variances)
        owned /= owned.sum(axis=0)
        totals = owned.sum(axis=1)
        means = owned @ x / totals
        spread = (owned * (x - means[:, None]) ** 2).sum(axis=1)
        return np.array([totals / len(x), means, spread / totals])

    return step, np.array([[0.5, 0.5], random.uniform([-1, 1], [0, 2]), [1, 1]])


def mixture_weights(random: Random) -> Loop:
    """EM for the weights of 25 fixed components, most of which vanish."""
    x = random.normal(random.choice([-4.0, 0.0, 5.0], 500))
    likelihoods = np.exp(-0.5 * np.subtract.outer(x, np.linspace(-8, 8, 25)) ** 2)
    return lambda w: w * (1 / (likelihoods @ w) @ likelihoods) / len(x), np.full(25, 0.04)


def power_method(random: Random) -> Loop:
    """On a dense matrix whose first two eigenvalues are 0.2% apart."""
    vectors = np.linalg.qr(random.normal(size=(200, 200))).Q
    matrix = vectors @ np.diag(1 - np.linspace(0, 1, 200) ** 1.2) @ vectors.T

    def step(u: Any) -> Any:
        product = matrix @ u
        return product / np.linalg.norm(product)

    return step, random.normal(size=200) / 200**0.5


def double_well(random: Random) -> Loop:
    """Gradient descent on a ring of 40 double wells, with many minima."""
    tilt = random.normal(0, 0.02, 40)

    def step(u: Any) -> Any:
        springs = np.roll(u, 1) - 2 * u + np.roll(u, -1)
        return u + 0.01 * (u * (1 - u * u) + 0.15 * springs + tilt)

    return step, random.normal(0, 0.5, 40)


def bratu(random: Random) -> Loop:
    """Jacobi sweeps for Bratu's equation on 64² points. Its upper branch repels."""
    source = random.uniform(5, 6.6) / 65**2

    def step(u: Any) -> Any:
        total = source * np.exp(u)
        total[1:] += u[:-1]
        total[:-1] += u[1:]
        total[:, 1:] += u[:, :-1]
        total[:, :-1] += u[:, 1:]
        return total / 4

    return step, np.zeros((64, 64))


def pagerank(random: Random) -> Loop:
    """On 5000 pages in a ring, each of which links to four near ones."""
    pages = np.arange(5000).repeat(4)
    targets = (pages + random.integers(-25, 31, len(pages))) % 5000
    links = sparse.csr_array((np.full(len(pages), 0.998 / 4), (targets, pages)), (5000, 5000))
    favourites = random.random(5000) ** 20
    favourites /= favourites.sum()
    return lambda u: links @ u + 0.002 * favourites, favourites


def savings(random: Random) -> Loop:
    """Value iteration over 150 levels of wealth and two of income."""
    wealth, change = np.linspace(0, 12, 150), random.uniform(0.1, 0.3)
    consumed = np.add.outer([0.4, 1.2], np.subtract.outer(1.004 * wealth, wealth))
    utility = np.log(consumed, where=consumed > 0, out=np.full(consumed.shape, -1e6))
    future = 0.995 * np.array([[1 - change, change], [change, 1 - change]])
    return lambda v: np.max(utility + (future @ v)[:, None], axis=2), np.zeros((2, 150))


def tensor_als(random: Random) -> Loop:
    """Alternating least squares for three nearly parallel factors of a 20³ tensor."""
    overlap = np.linalg.cholesky(0.9 + 0.1 * np.eye(3)).T
    true = np.linalg.qr(random.normal(size=(3, 20, 3))).Q @ overlap
    tensor = np.einsum("ar,br,cr->abc", *true)
    tensor += random.normal(0, 0.01 * tensor.std(), tensor.shape)
    unfolded = [np.moveaxis(tensor, axis, 0).reshape(20, 400) for axis in range(3)]

    def step(u: Any) -> Any:
        factors = list(u)
        for axis in range(3):
            first, second = factors[:axis] + factors[axis + 1 :]
            columns = (first[:, None] * second).reshape(400, 3)
            fitted = np.linalg.solve(columns.T @ columns, (unfolded[axis] @ columns).T).T
            factors[axis] = fitted if axis == 2 else fitted / np.linalg.norm(fitted, axis=0)
        return np.array(factors)

    return step, random.random((3, 20, 3))


def _sparse_regression(random: Random, rows: int, columns: int) -> tuple[Any, Any]:
    matrix = random.normal(size=(rows, columns)) / rows**0.5
    weights = np.where(random.random(columns) < 0.05, random.normal(size=columns), 0)
    return matrix, matrix @ weights + random.normal(0, 0.05, rows)


def _shrunk(z: Any, by: float) -> Any:
    return z - z.clip(-by, by)


def admm_lasso(random: Random) -> Loop:
    """Douglas-Rachford splitting with an untuned penalty."""
    matrix, target = _sparse_regression(random, 60, 200)
    inverse = np.linalg.inv(np.eye(200) + 0.1 * matrix.T @ matrix)
    pull = 0.1 * target @ matrix

    def step(z: Any) -> Any:
        x = _shrunk(z, 1e-3)
        return z - x + inverse @ (2 * x - z + pull)

    return step, np.zeros(200)


def ista(random: Random) -> Loop:
    """Proximal gradient descent on a wide lasso."""
    matrix, target = _sparse_regression(random, 40, 100)
    size = 1 / np.linalg.norm(matrix, 2) ** 2
    return lambda u: _shrunk(u - size * (matrix @ u - target) @ matrix, 0.02 * size), np.zeros(100)


def total_variation(random: Random) -> Loop:
    """The primal-dual method of Chambolle and Pock, on a signal of 100 values."""
    signal = random.normal(random.normal(size=5).repeat(20), 0.3)

    def step(u: Any) -> Any:
        x, dual = u[:100], u[100:]
        new = (x + 0.49 * (np.diff(dual, prepend=0, append=0) + signal)) / 1.49
        return np.append(new, (dual + 0.49 * np.diff(2 * new - x)).clip(-2, 2))

    return step, np.zeros(199)


def sinkhorn(random: Random) -> Loop:
    """On the logarithms of the scaling, less their mean, for two sets of 60 points."""
    kernel = np.exp(-(np.subtract.outer(*random.random((2, 60))) ** 2) / 6e-4) + 1e-200

    def step(u: Any) -> Any:
        potential = -np.log(kernel @ (1 / (np.exp(u) @ kernel)))
        return potential - potential.mean()

    return step, np.zeros(60)


def market_shares(random: Random) -> Loop:
    """The contraction of Berry, Levinsohn and Pakes, for 25 goods and 100 kinds of buyer."""
    tastes = np.exp(1.2 * random.normal(size=(25, 3)) @ random.normal(size=(3, 100)))

    def log_shares(utility: Any) -> Any:
        odds = np.exp(utility)[:, None] * tastes
        return np.log(np.mean(odds / (1 + odds.sum(axis=0)), axis=1))

    observed = log_shares(random.normal(1.5, 1, 25))
    return lambda u: u + observed - log_shares(u), np.zeros(25)
