"""The algorithm of section 6: leave zero by a series, integrate, normalise at infinity.

The paper integrates its equation (10) as it stands. Here the unknowns are log φ′ and the
elasticity y = uφ″/φ′, as functions of log u, so that neither tiny nor huge slopes lose digits.
The paper does not say how it reaches infinity; here its series (43)-(44) supplies the tail.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import integrate, optimize, special

from ruinlab.model import RiskModel
from ruinlab.papers.belkina._exact import Deposit, NoInvestment
from ruinlab.papers.belkina._models import Parameters, parameters_of, require_survival
from ruinlab.papers.belkina._series import exponent, terms_at_infinity, terms_at_zero
from ruinlab.papers.belkina._solution import Array, Solution

_TERMS = 12
_POWERS = np.arange(_TERMS)
_TOLERANCE = 1e-13
_MOST_STEPS = 15_000
_NODES, _WEIGHTS = special.roots_sh_legendre(10)
_UNDERFLOW = 800.0  # exp(-800) is zero in double precision


def solve(model: RiskModel) -> Solution:
    """Find the survival probability by the paper's own methods.

    Without volatility these are the exact solutions (23) and (26). With it, the series (12) or
    (56) leaves the origin, the differential equation (10) is integrated outwards, and the
    result is scaled so that φ(∞) = 1. The relative error of both φ and ψ is below 1e-9.

    Parameters
    ----------
    model : RiskModel
        An insurer with exponential claims, a constant premium c ≥ 0, constant interest and no
        diffusion, such as `insurer` makes.

    Returns
    -------
    Solution

    Raises
    ------
    ValueError
        If the paper does not cover the model, or if ruin is certain.

    Examples
    --------
    >>> from ruinlab.papers import belkina
    >>> solution = belkina.solve(belkina.insurer(premium=0.1, interest=0.02, volatility=0.1))
    >>> print(f"{solution.C0:.6f} {solution.K:.4f} {solution.ruin(1e6):.4e}")
    0.294393 25.9191 2.5919e-17
    """
    p = parameters_of(model)
    require_survival(p)
    if p.b > 0:
        return _Shares(p)
    return Deposit(p) if p.a > 0 else NoInvestment(p)


class _Shares(Solution):
    """The main problem and the third degenerate case, in three pieces that meet at two reserves.

    The slope is computed up to a factor: it is 1 at ``start`` until ``_log_scale`` is known.
    """

    def __init__(self, p: Parameters) -> None:
        self._p = p
        self._mu = exponent(p)
        self._start = _start_of_integration(p)
        near = terms_at_zero(p, self._start, _TERMS)
        self._near = near / near.sum()
        # Beyond this reserve each term at infinity is at most a hundredth of the one before.
        self._end = 100 * (p.m * (p.rho + _TERMS) + 2 * (p.c + p.lam * p.m) / p.b**2)
        far = terms_at_infinity(p, self._end, _TERMS)
        self._far = far / far.sum()
        self._integrate()
        self._normalise()

    def _integrate(self) -> None:
        c, a, b, lam, m = self._p

        def equation(log_u: float, state: Sequence[float]) -> list[float]:
            u, y = math.exp(log_u), state[1]
            first = c / u + b**2 + a + b**2 * u / (2 * m)
            zeroth = a - lam + c / m + a * u / m
            return [y, y - y**2 - 2 * (first * y + zeroth) / b**2]

        initial = [0.0, float(self._near_elasticity(np.array(1.0)))]
        span = math.log(self._start), math.log(self._end)
        self._path, states = _integrate_stiff(equation, span, initial)
        self._steps = self._path.ts
        self._log_slopes, self._elasticities = states.T

    def _normalise(self) -> None:
        """Choose the factor that makes φ(∞) = 1, and tabulate φ and ψ at the edges of panels."""
        heights = self._log_slopes + self._steps
        self._edges = _panel_edges(self._steps, heights)
        self._log_scale = -heights.max()  # a first guess, to keep the sums finite
        c, _, _, lam, _ = self._p
        at_zero = c / lam * math.exp(self._log_scale) * self._near[0]  # (7): cφ′(0) = λφ(0)
        pieces = np.concatenate(
            [
                [at_zero],
                self._rise_from_zero(np.array([self._start])),
                self._rise(self._edges[:-1], self._edges[1:]),
                self._rise_to_infinity(np.array([self._end])),
            ]
        )
        total = pieces.sum()
        self._log_scale -= math.log(total)
        self._at_zero = at_zero / total
        self._below = np.cumsum(pieces)[1:-1] / total
        self._above = np.cumsum(pieces[::-1])[::-1][2:] / total

    def _near_elasticity(self, x: Array) -> Array:
        """uφ″/φ′ at u = x·start, from the series."""
        return self._mu - 1 + polyval(x, _POWERS * self._near) / polyval(x, self._near)

    def _rise_from_zero(self, u: Array) -> Array:
        """φ(u) − φ(0) for u ≤ start."""
        x = u / self._start
        series = polyval(x, self._near / (self._mu + _POWERS))
        return math.exp(self._log_scale) * self._start * x**self._mu * series

    def _rise(self, left: Array, right: Array) -> Array:
        """The increase of φ between pairs of values of log u within one panel."""
        log_u = left[:, None] + (right - left)[:, None] * _NODES
        return (right - left) * (self._middle_slope(log_u, power=1) @ _WEIGHTS)

    def _rise_to_infinity(self, u: Array) -> Array:
        """1 − φ(u) for u ≥ end."""
        x, decay = self._end / u, self._p.rho - 1
        series = polyval(x, self._far / (decay + _POWERS))
        return math.exp(self._log_scale + self._log_slopes[-1]) * self._end * x**decay * series

    def _middle_slope(self, log_u: Array, power: int = 0) -> Array:
        """u^power φ′(u) between start and end."""
        if log_u.size == 0:
            return log_u
        log_slope = self._path(log_u.ravel())[0].reshape(log_u.shape)
        return np.exp(self._log_scale + log_slope + power * log_u)

    def _panel(self, log_u: Array) -> np.ndarray:
        return np.searchsorted(self._edges[1:-1], log_u)

    def _survival(self, u: Array) -> Array:
        def middle(u: Array) -> Array:
            k = self._panel(np.log(u))
            return self._below[k] + self._rise(self._edges[k], np.log(u))

        return np.piecewise(
            u,
            [u <= self._start, u >= self._end],
            [
                lambda u: self._at_zero + self._rise_from_zero(u),
                lambda u: 1 - self._rise_to_infinity(u),
                middle,
            ],
        ).clip(0, 1)

    def _ruin(self, u: Array) -> Array:
        def near(u: Array) -> Array:
            whole = self._rise_from_zero(np.array(self._start))
            return self._above[0] + (whole - self._rise_from_zero(u))

        def middle(u: Array) -> Array:
            k = self._panel(np.log(u)) + 1
            return self._above[k] + self._rise(np.log(u), self._edges[k])

        cases = [u <= self._start, u >= self._end]
        return np.piecewise(u, cases, [near, self._rise_to_infinity, middle]).clip(0, 1)

    def _slope(self, u: Array) -> Array:
        def near(u: Array) -> Array:
            x = u / self._start
            # a = λ makes μ exactly 1, and rounding must not turn φ′(0) into zero or infinity.
            power = 0.0 if math.isclose(self._mu, 1, rel_tol=1e-14) else self._mu - 1
            return np.exp(self._log_scale + special.xlogy(power, x)) * polyval(x, self._near)

        def far(u: Array) -> Array:
            x = self._end / u
            at_end = math.exp(self._log_scale + self._log_slopes[-1])
            return at_end * x**self._p.rho * polyval(x, self._far)

        cases = [u <= self._start, u >= self._end]
        return np.piecewise(u, cases, [near, far, lambda u: self._middle_slope(np.log(u))])

    @property
    def P1(self) -> float:
        return self._near[0] * math.exp(self._log_scale - (self._mu - 1) * math.log(self._start))

    @property
    def K(self) -> float:
        rho = self._p.rho
        log_k = self._log_scale + self._log_slopes[-1] + rho * math.log(self._end)
        log_k += math.log(self._far[0] / (rho - 1))
        if abs(log_k) > 700:
            raise OverflowError(f"K is about 1e{log_k / math.log(10):.0f}, beyond a float")
        return math.exp(log_k)

    @property
    def inflection(self) -> float | None:
        # Found from the computed φ″, not from the criterion, so that it can test the criterion.
        rising = np.flatnonzero(self._elasticities > 0)
        if rising.size:
            bracket = self._steps[rising[-1]], self._steps[rising[-1] + 1]
            return math.exp(optimize.brentq(lambda s: self._path(s)[1], *bracket, xtol=1e-14))
        nearest = 1e-9  # any closer, and rounding decides the sign
        if self._near_elasticity(np.array(nearest)) <= 1e-14 * (self._p.c == 0):
            return None
        return self._start * optimize.brentq(self._near_elasticity, nearest, 1, xtol=1e-18)


def _start_of_integration(p: Parameters) -> float:
    """A reserve at which the series is good to rounding and its terms do not cancel."""
    u = p.m
    while True:
        sizes = np.abs(terms_at_zero(p, u, _TERMS))
        if sizes[-2:].max() < 1e-16 and sizes[1:].sum() < 0.5:
            return u
        u /= 2


def _integrate_stiff(
    equation: Callable[[float, Sequence[float]], list[float]],
    span: tuple[float, float],
    initial: list[float],
) -> tuple[integrate.OdeSolution, Array]:
    """The solution as a function, and its value at each step.

    The equation is stiff at both ends, where other solutions die at the rates 2c/(b²u) and u/m.
    LSODA is several times faster than BDF, but with a tiny volatility it can fail to notice the
    stiffness and crawl, so it has a budget of steps.
    """
    for method in (integrate.LSODA, integrate.BDF):
        solver = method(equation, span[0], initial, span[1], rtol=_TOLERANCE, atol=_TOLERANCE)
        steps, states, pieces = [solver.t], [solver.y], []
        while len(steps) < _MOST_STEPS and solver.step() is None:
            steps.append(solver.t)
            states.append(solver.y)
            pieces.append(solver.dense_output())
            if solver.status == "finished":
                return integrate.OdeSolution(steps, pieces), np.array(states)
    raise RuntimeError("the integration of (10) stalled; use ruinlab.ruin_probability instead")


def _panel_edges(steps: Array, heights: Array) -> Array:
    """Split the integrator's steps until the log of the integrand changes little within each."""
    change = np.abs(np.diff(heights))
    matters = np.maximum(heights[:-1], heights[1:]) > heights.max() - _UNDERFLOW
    parts = np.where(matters, np.ceil(change / 4).clip(1), 1)
    position = np.concatenate([[0], np.cumsum(parts)])
    return np.interp(np.arange(position[-1] + 1), position, steps)
