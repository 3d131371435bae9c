"""How far the capital would move had the losses fallen otherwise."""

import numpy as np
from numpy.typing import ArrayLike

from ruinlab._arguments import Array, real_number
from ruinlab.losses._fit import checked_losses, estimate, find_family
from ruinlab.losses._quick_capital import atoms_of_law, atoms_of_sample, quick_capital


def bootstrap_capital(
    losses: ArrayLike,
    *,
    premium: float,
    claim_rate: float,
    level: float = 0.005,
    horizon: float = 1.0,
    family: str | None = None,
    threshold: float = 0.0,
    resamples: int = 200,
    rng: int | np.random.Generator | None = None,
) -> Array:
    """Return the capital that each of many resamples of the losses asks for.

    Each resample draws as many losses as there are, with replacement. The premium and the
    claim rate stay fixed, and the reserve earns nothing. Percentiles of the result give a
    confidence interval. Each capital is computed only to about 1%, by a quick method.

    Parameters
    ----------
    losses : array_like
        The observed losses.
    premium, claim_rate : float
        As in :class:`~ruinlab.RiskModel`; both positive.
    level : float, default 0.005
        The ruin probability to be allowed, from 0.0001 to 0.5.
    horizon : float, default 1
        A finite length of time.
    family : str, optional
        A family of `fit_losses`, to be fitted to each resample. By default the resample
        itself is the claim law.
    threshold : float, default 0
        The reporting threshold, for the fit.
    resamples : int, default 200
        How many to draw.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of random numbers.

    Returns
    -------
    numpy.ndarray
        One capital for each resample; NaN where the family could not be fitted.

    Examples
    --------
    >>> import numpy as np
    >>> losses = np.random.default_rng(1).exponential(size=400)
    >>> capitals = bootstrap_capital(losses, premium=11, claim_rate=10, resamples=20, rng=1)
    >>> np.quantile(capitals, [0.05, 0.95]).round()
    array([13., 17.])
    """
    amounts, d = checked_losses(losses, threshold)
    given = {"premium": premium, "claim_rate": claim_rate, "horizon": horizon}
    for name, value in given.items():
        if real_number(name, value) == 0:
            raise ValueError(f"{name} is 0; give a positive number.")
    if not 1e-4 <= real_number("level", level) <= 0.5:
        raise ValueError(f"level is {level}; give a ruin probability from 0.0001 to 0.5.")
    if not isinstance(resamples, int | np.integer) or resamples < 1:
        raise ValueError(f"resamples is {resamples!r}; give a whole number, 1 or more.")
    family = None if family is None else find_family(family)
    negligible = 1e-4 * level / max(claim_rate * horizon, 1)

    generator = np.random.default_rng(rng)
    capitals = np.full(resamples, np.nan)
    for index in range(resamples):
        sample = generator.choice(amounts, amounts.size)
        if family is None:
            atoms = atoms_of_sample(sample)
        else:
            try:
                atoms = atoms_of_law(estimate(family, sample, d)[1], negligible)
            except ValueError:
                continue
        capitals[index] = quick_capital(atoms, premium, claim_rate, level, horizon)
    return capitals
