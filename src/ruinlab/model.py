"""The insurer: one model for all five sources."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinlab._arguments import Array, call_vectorised, real_number
from ruinlab.claims import ClaimLaw, claim_law

Rate = float | Callable[[Array], ArrayLike]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class RiskModel:
    r"""An insurer's reserve :math:`X_t`, which moves by

    .. math:: dX = [c(X) + a(t)\,X]\,dt + b\,X\,dW + \sigma\,dB - dS.

    Here :math:`S` is the compound Poisson total of the claims, and :math:`W` and :math:`B`
    are independent Brownian motions. Ruin is the first time that the reserve is negative.

    Parameters
    ----------
    premium : float or callable
        Income per unit of time, :math:`c`: a number, or a vectorised function of the reserve,
        which may jump. It may be negative only when there is diffusion.
    claim_rate : float, default 0
        Expected number of claims per unit of time, :math:`\lambda`.
    claims : optional
        The law of one claim: a SciPy distribution, a `ClaimLaw`, or a sequence of observed
        losses. Needed when `claim_rate` is positive.
    interest : float or callable, default 0
        Expected return on the reserve, :math:`a`, zero or positive: a number, or a vectorised
        function of time.
    volatility : float, default 0
        Volatility of that return, :math:`b`.
    diffusion : float, default 0
        Size of the noise that does not grow with the reserve, :math:`\sigma`.

    Examples
    --------
    >>> import ruinlab as rl
    >>> from scipy import stats
    >>> model = rl.RiskModel(premium=1.2, claim_rate=1, claims=stats.expon(), interest=0.05)
    >>> model.drift([0, 10])
    array([1.2, 1.7])
    """

    premium: Rate
    claim_rate: float = 0.0
    claims: Any = None
    interest: Rate = 0.0
    volatility: float = 0.0
    diffusion: float = 0.0

    def __post_init__(self) -> None:
        for name in ("claim_rate", "volatility", "diffusion", "premium", "interest"):
            value = getattr(self, name)
            if not (name in ("premium", "interest") and callable(value)):
                object.__setattr__(self, name, real_number(name, value, signed=name == "premium"))
        if self.claims is None and self.claim_rate > 0:
            raise ValueError(
                f"claim_rate is {self.claim_rate} but claims is missing; give the law of a "
                "claim, such as claims=stats.expon(scale=1)."
            )
        _ = self._law
        trial = np.array([0.0, 0.5, 1.0, 2.0])
        self.premium_at(trial)
        self.interest_at(trial[:1].repeat(2))

    @cached_property
    def _law(self) -> ClaimLaw | None:
        return None if self.claims is None else claim_law(self.claims)

    @property
    def law(self) -> ClaimLaw | None:
        """The claims as a `ClaimLaw`, or None if the model has no claims."""
        return self._law if self.claim_rate > 0 else None

    @property
    def expected_claims(self) -> float:
        r"""The mean cost of claims per unit of time, :math:`\lambda m`."""
        return 0.0 if self.law is None else self.claim_rate * self.law.mean

    def replace(self, **changes: Any) -> "RiskModel":
        """Return a copy with some arguments changed.

        Examples
        --------
        >>> RiskModel(premium=1, diffusion=1).replace(premium=2).premium
        2.0
        """
        # Handing on the law keeps the table that it has built.
        return dataclasses.replace(self, **{"claims": self._law, **changes})

    def premium_at(self, u: ArrayLike) -> Array:
        """Return the premium rate at each reserve.

        Examples
        --------
        >>> RiskModel(premium=lambda u: 1 + u / 2).premium_at([0, 4])
        array([1., 3.])
        """
        return _rate_at("premium", self.premium, "reserve", u, signed=self.diffusion > 0)

    def interest_at(self, t: ArrayLike) -> Array:
        """Return the interest rate at each time.

        Examples
        --------
        >>> RiskModel(premium=1, interest=0.05).interest_at([0, 4])
        array([0.05, 0.05])
        """
        return _rate_at("interest", self.interest, "time", t, signed=False)

    def drift(self, u: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """Return premium plus interest, :math:`c(u) + a(t)u`.

        Examples
        --------
        >>> RiskModel(premium=1, interest=0.5).drift([0, 4])
        array([1., 3.])
        """
        return self.premium_at(u) + self.interest_at(t) * np.asarray(u, dtype=float)

    def half_variance(self, u: ArrayLike) -> Array:
        r"""Return the coefficient of the second derivative, :math:`(\sigma^2 + b^2u^2)/2`.

        Examples
        --------
        >>> RiskModel(premium=1, volatility=0.5, diffusion=1).half_variance([0, 4])
        array([0.5, 2.5])
        """
        return (self.diffusion**2 + (self.volatility * np.asarray(u, dtype=float)) ** 2) / 2


def require_model(model: RiskModel) -> None:
    if not isinstance(model, RiskModel):
        raise TypeError(f"model must be a RiskModel; got {model!r:.80}.")


def _rate_at(name: str, rate: Rate, variable: str, at: ArrayLike, *, signed: bool) -> Array:
    points = np.asarray(at, dtype=float)
    values = call_vectorised(name, rate, points) if callable(rate) else np.full(points.shape, rate)
    bad = ~np.isfinite(values) if signed else ~((values >= 0) & (values < np.inf))
    if bad.any():
        value = values[bad][0]
        where = f" at {variable} {points[bad][0]:g}" if callable(rate) else ""
        mend = "it must be a finite number"
        if np.isfinite(value):
            mend = "it must be zero or positive"
            mend += " unless the model has diffusion" if name == "premium" else ""
        raise ValueError(f"{name} is {value:g}{where}; {mend}.")
    return values
