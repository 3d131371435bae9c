"""From what the user gives to a claim law."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ruinlab._arguments import real_array, real_number
from ruinlab.claims._continuous import Continuous
from ruinlab.claims._discrete import Discrete
from ruinlab.claims._law import ClaimLaw
from ruinlab.claims._mixture import Mixture
from ruinlab.claims._scipy import SciPyLaw

_MOST_ATOMS = 2**21


def claim_law(claims: Any) -> ClaimLaw:
    """Turn a description of the claims into a `ClaimLaw`.

    Parameters
    ----------
    claims : distribution, ClaimLaw or sequence of float
        A SciPy distribution that is never negative (frozen, or of the newer kind such as
        ``stats.Mixture``), or observed losses, each taken to be equally likely.

    Returns
    -------
    ClaimLaw

    Examples
    --------
    SciPy's own tail of this law is 0 here:

    >>> import ruinlab as rl
    >>> from scipy import stats
    >>> print(f"{rl.claim_law(stats.fisk(3, scale=0.8)).sf(1e7):.6g}")
    5.12e-22
    """
    if isinstance(claims, ClaimLaw):
        return claims
    if isinstance(claims, stats.Mixture):
        return mixture(claims.components, claims.weights)
    if isinstance(claims, stats.rv_histogram) or hasattr(claims, "xk"):
        claims = claims()  # made from data, so there is no parameter to forget
    if isinstance(claims, stats.rv_continuous | stats.rv_discrete):
        shapes = f"{claims.shapes}, " if claims.shapes else ""
        raise TypeError(
            f"claims is the unfrozen family {claims.name}; call it with its parameters, "
            f"as in stats.{claims.name}({shapes}scale=...)."
        )
    if isinstance(claims, type):
        raise TypeError(f"claims is the class {claims.__name__}; call it with its parameters.")
    if hasattr(claims, "support") and hasattr(claims, "cdf"):
        law = SciPyLaw(claims)
        return _enumerated(law) if law.is_discrete else Continuous(law)
    return _observed(claims)


def mixture(laws: Sequence[Any], weights: ArrayLike) -> ClaimLaw:
    """Mix claim laws: each claim comes from one of them, chosen at random.

    Parameters
    ----------
    laws : sequence
        Anything that `claim_law` accepts.
    weights : array_like
        The probability of each law. They must add up to 1.

    Returns
    -------
    ClaimLaw

    Examples
    --------
    >>> import ruinlab as rl
    >>> from scipy import stats
    >>> rl.mixture([stats.expon(scale=1), stats.expon(scale=5)], [0.75, 0.25]).mean
    2.0
    """
    if not isinstance(laws, Sequence) or isinstance(laws, str):
        raise TypeError(f"laws must be a list of claim laws; got {laws!r:.80}.")
    shares = real_array("weights", weights)
    if shares.shape != (len(laws),):
        raise ValueError(f"weights must be one number for each of {len(laws)} laws; got {shares}.")
    if (shares < 0).any() or abs(shares.sum() - 1) > 1e-9:
        raise ValueError(f"weights must be zero or positive and add up to 1; got {shares}.")
    return Mixture([claim_law(law) for law in laws], shares)


def covered(claims: Any, deductible: float = 0.0, limit: float = np.inf) -> ClaimLaw:
    r"""Return the law of the insurer's payment, :math:`\min((Y - d)^+, L)`.

    A loss below the deductible stays a claim, of size zero. So keep the same `claim_rate`.

    Parameters
    ----------
    claims : distribution, ClaimLaw or sequence of float
        The law of the whole loss :math:`Y`.
    deductible : float, default 0
        The part :math:`d` that the policyholder bears.
    limit : float, default infinity
        The benefit limit :math:`L`: the most that the insurer pays on one claim.

    Returns
    -------
    ClaimLaw

    Examples
    --------
    >>> import ruinlab as rl
    >>> rl.covered([1, 3, 4, 20], deductible=2, limit=5).mean
    2.0
    """
    law = claim_law(claims)
    deductible = real_number("deductible", deductible)
    if not np.array_equal(real_array("limit", limit), np.inf):
        limit = real_number("limit", limit)
    if limit == 0:
        raise ValueError("limit is 0, so nothing is ever paid; give a positive limit.")
    if law.sf(deductible) == 0:
        raise ValueError(
            f"deductible is {deductible:g}, which no claim exceeds, so nothing is ever paid; "
            "lower it."
        )
    return law if (deductible, limit) == (0, np.inf) else law._layer(deductible, float(limit))


def _observed(claims: Any) -> ClaimLaw:
    try:
        losses = real_array("claims", claims)
    except TypeError:
        raise TypeError(
            "claims must be a SciPy distribution or a sequence of losses; got "
            f"{claims!r:.80}. For a file use rl.read_losses, and for several laws rl.mixture."
        ) from None
    if losses.ndim == 0:
        raise TypeError(f"claims is the number {claims}; for claims of one size write [{claims}].")
    if losses.ndim > 1:
        raise ValueError(f"claims has shape {losses.shape}; give one column of losses.")
    if losses.size == 0:
        raise ValueError("claims is empty; give at least one loss.")
    bad = np.flatnonzero((losses < 0) | np.isinf(losses))
    if bad.size:
        raise ValueError(
            f"claims has the loss {losses[bad[0]]:g} at position {bad[0]}; "
            "every loss must be finite and not negative."
        )
    if not losses.any():
        raise ValueError("claims holds only zeros; for a model without claims set claim_rate=0.")
    return Discrete(losses, np.ones(losses.size))


def _enumerated(law: SciPyLaw) -> ClaimLaw:
    low, high = law.support
    if hasattr(law.family, "xk"):
        return Discrete(law.family.xk - law.family.xk[0] + low, law.family.pk)
    sizes = 2.0 ** np.arange(1, _MOST_ATOMS.bit_length())
    for size in sizes:
        amounts = low + np.arange(min(size, high - low + 1))
        weights = law.call("pmf", amounts)
        if amounts[-1] == high or (weights.sum() > 1 - 1e-10 and weights[-1] * size**2 < 1e-16):
            return Discrete(amounts, weights)
    raise ValueError(
        f"claims={law} takes more than {_MOST_ATOMS:,} values that matter; "
        "use a continuous law in its place."
    )
