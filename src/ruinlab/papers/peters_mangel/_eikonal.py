"""The eikonal equation (4.32): the adjustment coefficient as a function of the income.

Dividing out its trivial root leaves P(R) = p, where P(R) = λ(M(R) - 1)/R is the income whose
adjustment coefficient is R. P increases from 0, and P(0) = λm, so R has the sign of the loading.
"""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import factorial

from ruinlab._arguments import Array
from ruinlab.claims import ClaimLaw

_TERMS = 12
LEAST_INCOME = 1e-12  # times the expected claims; R tends to -∞ as the income tends to 0


class Eikonal:
    """The function P, its inverse and its derivative, for one claim rate and claim law."""

    def __init__(self, claim_rate: float, law: ClaimLaw) -> None:
        if law.mgf_limit == 0:
            raise ValueError(
                "claims are heavy-tailed: E[exp(sY)] is infinite for every s > 0, so the eikonal "
                "equation has no root and ψ does not decay exponentially; limit the claims with "
                "ruinlab.covered, or use ruinlab.ruin_probability"
            )
        self.claim_rate, self.law = claim_rate, law
        self.mean = law.mean
        self.outgo = claim_rate * law.mean
        self.limit = law.mgf_limit * (1 - 1e-13)
        # Near R = 0 the formulas in M cancel, so P(R) = λm + R·chord(R) is summed from the moments.
        orders = np.arange(2, _TERMS + 2)
        terms = np.array([law.moment(k) / self.mean**k for k in orders.tolist()]) / factorial(
            orders
        )
        self._chord = Polynomial(self.outgo * self.mean * terms, [0, 1 / self.mean], [0, 1])
        self._radius = (1e-14 * terms[0] / terms[-1]) ** (1 / (_TERMS - 1)) / self.mean
        self.slope_at_zero = float(self._chord(0))

    def root(self, income: ArrayLike) -> Array:
        """The R with P(R) = income; NaN where M stays too small up to its limit."""
        income = np.maximum(income, LEAST_INCOME * self.outgo)
        levels, index = np.unique(income, return_inverse=True)
        # P is convex, so its tangent at 0 bounds R above; P(R) < λ/|R| bounds a negative R below.
        tangent = (levels - self.outgo) / self.slope_at_zero
        lower = np.where(tangent < 0, -2 * self.claim_rate / levels, 0)
        upper = np.clip(2 * tangent, 0, self.limit)
        found = find_root(self._residual, (lower, upper), args=(levels,))
        roots = np.where(tangent == 0, 0, np.where(found.success, found.x, np.nan))
        return roots[index].reshape(np.shape(income))

    def slope(self, root: Array) -> Array:
        """P'(R), which is (λM'(R) - p)/R."""
        near, small, large = self._split(root)
        direct = (self.claim_rate * self.law.mgf(large, 1) - self._income(large)) / large
        return np.where(near, self._chord(small) + small * self._chord.deriv()(small), direct)

    def layer_mass(self, root: Array) -> Array:
        """(1/C - 1)/R, where C = (p - λm)/(λM'(R) - p) is the Cramér-Lundberg constant."""
        near, small, large = self._split(root)
        direct = self.slope(large) / (self._income(large) - self.outgo) - 1 / large
        return np.where(near, self._chord.deriv()(small) / self._chord(small), direct)

    def _split(self, root: Array) -> tuple[Array, Array, Array]:
        """Where the series serves, and arguments that are safe for it and for the mgf."""
        near = np.abs(root) < self._radius
        return near, np.where(near, root, 0), np.where(near, -1 / self.mean, root)

    def _income(self, root: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.claim_rate * (self.law.mgf(root) - 1) / root

    def _residual(self, root: Array, income: Array) -> Array:
        """1 - p/P(R): finite even where M is not, and nearly linear in R."""
        near, small, large = self._split(root)
        excess = small * self._chord(small)
        series = (excess - (income - self.outgo)) / (self.outgo + excess)
        return np.where(near, series, 1 - income / self._income(large))
