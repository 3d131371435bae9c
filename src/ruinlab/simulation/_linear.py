"""A premium that is constant, or linear in the reserve: one path serves every reserve.

The reserve is then (u - loss) / discount, where the discounted loss does not depend on u.
So a path ruins just those reserves that are below its worst loss.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ruinlab._arguments import Array
from ruinlab.simulation._process import Claims, Process


def worst_losses(
    process: Process, enough: float, paths: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield, at the end of each period, the worst losses so far that do not exceed `enough`."""
    claims = Claims(process, paths, rng)
    state = np.zeros((3, paths))
    state[2] = 1
    for duration, rate in zip(process.durations, process.rates, strict=True):
        state = _advance(process, state, duration, rate, enough, claims, rng)
        yield state[1]


def _advance(
    process: Process,
    state: Array,
    duration: float,
    interest: float,
    enough: float,
    claims: Claims,
    rng: np.random.Generator,
) -> Array:
    """Carry the rows loss, worst loss and discount through one period."""
    premium, rate = process.premium.base[0], interest + process.premium.slope[0]
    longest = process.longest_step(rate)
    discounted = bool(process.volatility or process.rates.any() or rate)
    loss, worst, discount = state
    left = np.full(loss.size, duration)
    finished = [state[:, :0]]
    # Each pass over the paths is a chance for threads to wait on each other, so look seldom.
    looks = cycle([False] * min(int(process.claim_rate * duration / 16), 7) + [True])
    while left.size:
        wait = claims.waits.take(left.size)
        limit = np.minimum(left, longest) if process.noisy else left
        claim = claims.sizes.take(left.size) * (wait < limit)
        h = np.minimum(wait, limit)
        left -= h
        move = process.move(premium, rate, h, rng)
        if process.diffusion:
            np.maximum(worst, loss + discount * move.dip, out=worst)
        if discounted:
            claim = (claim * move.discount - move.gain) * discount
            discount *= move.discount
        else:
            claim -= move.gain
        loss += claim
        np.maximum(worst, loss, out=worst)
        if discounted and discount.max() > 1e100:
            # Such a path has long forgotten u, and goes on as before at any scale.
            lost = discount > 1e100
            loss[lost] /= 1e50
            discount[lost] /= 1e50

        if not next(looks):
            continue
        # Paths that are done take steps of length zero until it pays to drop them.
        solvent = worst <= enough
        going = solvent & (left > 0)
        if np.count_nonzero(going) < 0.8 * left.size:
            done, going = np.flatnonzero(solvent & ~going), np.flatnonzero(going)
            finished.append(state.take(done, axis=1))
            state, left = state.take(going, axis=1), left[going]
            loss, worst, discount = state
    return np.concatenate(finished, axis=1)
