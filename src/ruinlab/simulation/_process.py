"""A model made ready to simulate, and its motion between claims."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruinlab._arguments import Array, real_number
from ruinlab.model import RiskModel
from ruinlab.simulation._lines import interest_periods, premium_pieces

DEFAULT_STEP = 0.05
TINY = 1e-300
_MOST_STEPS = 1e8


class Move(NamedTuple):
    """One step without claims takes a reserve x to ``(x + gain) / discount``.

    It ruins the reserves below `dip`. The diffusion's share of `gain` has this `variance`.
    """

    gain: Array
    discount: Array | float
    dip: Array | float
    variance: Array | float


class Process:
    """The model in plain numbers, which go to other processes even if it was made of lambdas."""

    def __init__(self, model: RiskModel, u: float, horizons: Array, step: float) -> None:
        """`u` is the largest reserve; `horizons` are positive and increasing."""
        self.law, self.claim_rate = model.law, model.claim_rate
        self.volatility, self.diffusion = model.volatility, model.diffusion
        self.noisy = bool(self.volatility or self.diffusion)
        self.step, self.horizon = step, float(horizons[-1])
        self.ends, self.rates = interest_periods(model, horizons, step**2 / 25)
        self.durations = np.diff(self.ends, prepend=0)
        self.premium = premium_pieces(model, u, self.horizon, self.rates.max(), step**2 / 10)
        self.linear = self.premium.base.size == 1
        steps = self.claim_rate * self.horizon
        steps += (self.durations / self.longest_step(self.rates)).sum()
        if steps > _MOST_STEPS:
            raise ValueError(
                f"horizon is {self.horizon:g}, which takes about {steps:.0e} steps for each "
                "path; shorten it, or use ruin_probability."
            )

    def longest_step(self, rate: Array | float) -> Array | float:
        """Return the longest time that `move` may span at this rate of interest."""
        if not self.noisy:
            return np.inf
        return self.step / np.maximum(np.abs(rate), max(self.volatility**2, TINY))

    def move(
        self, premium: Array | float, rate: Array | float, h: Array, rng: np.random.Generator
    ) -> Move:
        """Draw a step of length `h` at a constant premium and rate of interest."""
        discount: Array | float = 1.0
        annuity = squared_annuity = h  # the integrals of the discount factor and of its square
        discounted = bool(self.volatility or np.any(rate))
        if discounted:
            growth = rate * h
            if self.volatility:
                spread = self.volatility**2 * h
                growth = growth - spread / 2 + np.sqrt(spread) * rng.standard_normal(h.size)
            fall = TINY - growth
            discount = np.exp(np.clip(fall, -200, 200))
            annuity = h * (np.expm1(np.minimum(fall, 200)) / fall)
            if self.volatility:
                # The return's Brownian bridge has an area, which the ends alone would leave out.
                area = np.exp(np.sqrt(spread / 12) * rng.standard_normal(h.size) + spread / 24)
                annuity *= area
            if self.diffusion:
                squared_annuity = annuity * (1 + discount) / 2
                if self.volatility:
                    squared_annuity *= area * (1 + spread / 12)
        gain = premium * annuity
        if not self.diffusion:
            return Move(gain, discount, 0.0, 0.0)

        variance = self.diffusion**2 * squared_annuity
        gain += np.sqrt(variance) * rng.standard_normal(h.size)
        # A Brownian bridge falls by `dip` and then rises by `gain + dip`; `swing` is their sum.
        excess = 2 * variance * rng.standard_exponential(h.size)
        swing = np.sqrt(gain**2 + excess)
        if discounted:
            # On the diffusion's own clock the discounted premium is curved. Correct for this to
            # first order: the tangent where the dip falls, over the swing blurred by Mills's ratio.
            early = annuity - squared_annuity
            late = squared_annuity / discount - annuity
            bend = premium * (early + (late - early) * (swing - gain) / (2 * swing + TINY))
            blurred = (swing + np.sqrt(swing**2 + 8 / np.pi * variance)) / 2 + TINY
            excess /= np.maximum(1 - bend / blurred, 0.5)
            swing = np.sqrt(gain**2 + excess)
        dip = excess / (2 * (swing + np.abs(gain)) + TINY) + np.maximum(-gain, 0)
        return Move(gain, discount, dip, variance)


class Stock:
    """Random numbers drawn in bulk and handed out as needed, since SciPy's calls are slow."""

    def __init__(self, draw: Callable[[int], Array], bulk: int) -> None:
        self._draw, self._bulk = draw, bulk
        self._left = np.empty(0)

    def take(self, count: int) -> Array:
        if self._left.shape[-1] < count or not self._left.size:
            self._left = self._draw(max(count * (self._bulk // max(count, 1)), count, 1))
        taken, self._left = self._left[..., :count], self._left[..., count:]
        return taken


class Claims:
    """The waits for the claims, and their sizes."""

    def __init__(self, process: Process, paths: int, rng: np.random.Generator) -> None:
        law, rate = process.law, process.claim_rate
        bulk = int(min(paths * (rate * process.horizon + 1) / 4, 100_000))
        if law is None:
            self.waits = Stock(lambda count: np.full(count, np.inf), bulk)
            self.sizes = Stock(np.zeros, bulk)
        else:
            self.waits = Stock(lambda count: rng.standard_exponential(count) * (1 / rate), bulk)
            self.sizes = Stock(lambda count: np.minimum(law.sample(count, rng), 1e150), bulk)


def checked_step(step: float) -> float:
    number = real_number("step", step, signed=True)
    if not 0 < number <= 1:
        raise ValueError(f"step must be above 0 and at most 1, such as {DEFAULT_STEP}; got {step}.")
    return number
