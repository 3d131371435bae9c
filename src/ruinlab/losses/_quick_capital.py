"""Capital over a finite horizon in the classical model, to about 1% in milliseconds.

A bootstrap needs hundreds of these, and the general solver's accuracy would be wasted on them.
With k(s) = c s - rate (1 - E exp(-s Y)), and r the root of k(r) = q that has a positive real
part, the Wiener-Hopf factorisation gives the transform of the ruin probability in u and T:

    (1/q - (s - r) / (r (k(s) - q))) / s.

Both inversions are Fourier series under Euler summation.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

from ruinlab._arguments import Array

Complex = NDArray[np.complex128]
Atoms = tuple[Array, Array]  # amounts and their probabilities

_DAMPING = 14.0  # the series' aliasing error is about exp(-14)
_TERMS = 8 * 2 ** np.arange(8)
_FEWEST_ATOMS, _WIDEST_STEP = 200, 0.03


def _grid(low: float, high: float) -> Array:
    count = max(_FEWEST_ATOMS, int(np.log(high / low) / _WIDEST_STEP))
    return np.r_[0, np.geomspace(low, high, count)]


def atoms_of_sample(losses: Array) -> Atoms:
    """Share each loss between the two nearest of a few amounts, so as to keep the mean."""
    amounts, counts = np.unique(losses, return_counts=True)
    if amounts.size <= _FEWEST_ATOMS:
        return amounts, counts / losses.size
    grid = _grid(max(amounts[0], np.median(losses) / 30), amounts[-1])
    below = np.minimum(np.searchsorted(grid, losses, side="right"), grid.size - 1) - 1
    share = (losses - grid[below]) / np.diff(grid)[below]
    weights = np.bincount(below, 1 - share, grid.size) + np.bincount(below + 1, share, grid.size)
    return grid[weights > 0], weights[weights > 0] / losses.size


def atoms_of_law(law: Any, negligible: float) -> Atoms:
    """The same for a SciPy law, capped where its tail falls to `negligible`."""
    start, (middle, top) = law.support()[0], law.isf([0.5, negligible])
    grid = start + _grid((middle - start) / 10, top - start)
    tail, halfway = law.sf(grid), law.sf((grid[:-1] + grid[1:]) / 2)
    mean_tail = (tail[:-1] + 4 * halfway + tail[1:]) / 6  # Simpson's rule on each cell
    return grid, -np.diff(np.r_[1, mean_tail, 0])


def quick_capital(atoms: Atoms, premium: float, rate: float, level: float, horizon: float) -> float:
    """The reserve at which the ruin probability within the horizon falls to `level`.

    The series grow until one twice as long puts the answer within half a per cent.
    """
    capital = 0.0
    for terms in _TERMS:
        ruin = _ruin_function(atoms, premium, rate, horizon, int(terms))
        if ruin(0) <= level:
            return 0.0
        # Too short a series ripples near a steep front, and may cross the level by chance.
        agrees = capital and abs(ruin(capital) - level) < level / 10
        if agrees and ruin(0.995 * capital) > level > ruin(1.005 * capital):
            return capital
        capital = _crossing(ruin, level, capital or float(atoms[0][np.cumsum(atoms[1]) > 0.99][0]))
    raise ValueError(
        "The capital of a resample could not be found to 1%; "
        "use rl.required_capital on resamples of your own."
    )


def _crossing(ruin: Callable[[float], float], level: float, guess: float) -> float:
    low = high = guess
    while ruin(high) > level:
        low, high = high, 4 * high
    while ruin(low) <= level:
        low, high = low / 4, low
    return float(optimize.brentq(lambda u: ruin(u) - level, low, high, xtol=low * 1e-4))


@cache
def _euler_rule(terms: int) -> tuple[Complex, Array]:
    """Nodes z and weights w with f(t) = sum of w Re F(z / t) / t, for the transform F of f."""
    averaged = max(terms, 12)
    k = np.arange(terms + averaged + 1)
    weights = (-1.0) ** k * stats.binom.sf(k - terms - 1, averaged, 0.5) * np.exp(_DAMPING / 2)
    weights[0] /= 2
    return _DAMPING / 2 + 1j * np.pi * k, weights


def _ruin_function(
    atoms: Atoms, premium: float, rate: float, horizon: float, terms: int
) -> Callable[[float], float]:
    amounts, rates = atoms[0], rate * atoms[1]

    def exponent(s: Complex) -> tuple[Complex, Complex]:
        """k(s) and its derivative. For a large amount y, exp(-s y) is nothing."""
        few = amounts.searchsorted(40 / s.real.min())
        change, weights = np.expm1(-np.outer(s, amounts[:few])), rates[:few]
        value = premium * s + change @ weights - rates[few:].sum()
        return value, premium - (change + 1) @ (amounts[:few] * weights)

    nodes, weights = _euler_rule(terms)
    q = nodes / horizon
    roots = _roots(exponent, q, premium, rate)

    @cache
    def ruin(u: float) -> float:
        if u == 0:
            return float(weights @ (1 / q - 1 / (premium * roots)).real / horizon)
        values, _ = exponent(nodes / u)
        # The transform in T is complex, so the inversion in u needs both halves of the line.
        s, k = np.r_[nodes, nodes.conj()][:, None] / u, np.r_[values, values.conj()][:, None]
        transform = (1 / q - (s - roots) / (roots * (k - q))) / s
        in_time = np.tile(weights, 2) @ transform / (2 * u)
        return float(weights @ in_time.real / horizon)

    return ruin


def _roots(
    exponent: Callable[[Complex], tuple[Complex, Complex]], q: Complex, premium: float, rate: float
) -> Complex:
    """Newton's method, with a step of the fixed-point iteration where it leaves the half-plane."""
    roots = (q + rate) / premium
    for _ in range(200):
        value, slope = exponent(roots)
        residual = value - q
        if (abs(residual) <= 1e-13 * premium * abs(roots)).all():
            return roots
        newton = roots - residual / slope
        roots = np.where(newton.real >= q.real / premium / 2, newton, roots - residual / premium)
    raise ValueError("The roots of Lundberg's equation were not found for a resample.")
