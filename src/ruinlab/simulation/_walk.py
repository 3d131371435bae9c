"""Any model: follow the reserve itself, from claim to claim and from piece to piece."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruinlab._arguments import Array
from ruinlab.simulation._process import TINY, Claims, Move, Process

_RICHEST = 1e150
_REACH = 3.0  # standard deviations that a step is taken to cover


class Step(NamedTuple):
    """Where some paths have come to: their reserves before and after any claim at that time."""

    path: NDArray[np.intp]
    time: Array
    before: Array
    after: Array
    ruined: NDArray[np.bool_]


def walk(
    process: Process, u: Array, rng: np.random.Generator, longest: float = np.inf
) -> Iterator[Step]:
    """Yield the steps of one path from each of `u`, until ruin or the horizon."""
    claims = Claims(process, u.size, rng)
    reserve, solvent = u.copy(), np.ones(u.size, dtype=bool)
    edge_steps = _edge_steps(process)
    for end, duration, rate in zip(process.ends, process.durations, process.rates, strict=True):
        path = np.flatnonzero(solvent)
        x, left = reserve[path], np.full(path.size, duration)
        while path.size:
            wait = claims.waits.take(path.size)
            limit = np.minimum(np.minimum(wait, left), longest)
            if process.noisy:
                h, before, ruined = _diffuse(process, x, rate, limit, edge_steps, rng)
            else:
                h, before = _flow(process, x, rate, limit, rng)
                ruined = np.zeros(x.size, dtype=bool)
            left -= h
            x = np.minimum(before, _RICHEST)
            claimed = np.flatnonzero((h == wait) & ~ruined)
            x[claimed] -= claims.sizes.take(claimed.size)
            ruined |= x < 0
            yield Step(path, end - left, before, x, ruined)
            stopped = ruined | (left <= 0)
            if stopped.any():
                done, going = np.flatnonzero(stopped), np.flatnonzero(~stopped)
                reserve[path[done]], solvent[path[done]] = x[done], ~ruined[done]
                path, x, left = path[going], x[going], left[going]


def outcomes(process: Process, u: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return each path's time of ruin (infinite for none) and its last reserve."""
    time, last = np.full(u.size, np.inf), u.copy()
    for step in walk(process, u, rng):
        last[step.path] = step.after
        time[step.path[step.ruined]] = step.time[step.ruined]
    return time, last


def _flow(
    process: Process, x: Array, interest: float, limit: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Follow the noiseless motion exactly, for the time `limit` or to the edge of the piece."""
    edges, base, slope = process.premium
    rates = interest + slope
    piece = process.premium.piece(x)
    falling = base[piece] + rates[piece] * x < 0
    piece -= falling & (x == edges[piece])
    premium, rate = base[piece], rates[piece]
    drift = premium + rate * x
    edge = edges[piece + ~falling]
    with np.errstate(all="ignore"):
        steady = (edge - x) / drift
        arrival = np.where(rate == 0, steady, np.log1p(rate * steady) / rate)
    # A path rests where it is pushed back from both sides, or pushed by neither.
    resting = np.where(falling, drift >= 0, drift == 0)
    arrives = (arrival <= limit) & ~resting
    h = np.where(arrives, arrival, limit)
    move = process.move(premium, rate, h, rng)
    free = np.maximum((x + move.gain) / move.discount, 0)
    return h, np.where(resting, x, np.where(arrives, edge, free))


def _diffuse(
    process: Process,
    x: Array,
    interest: float,
    limit: Array,
    edge_steps: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Take a noisy step, shorter near an edge; a path that touches zero stops there."""
    edges, base, slope = process.premium
    piece = 0 if process.linear else process.premium.piece(x)
    premium, rate = base[piece], interest + slope[piece]
    h = np.minimum(limit, process.longest_step(rate))
    if not process.linear:
        drift = premium + rate * x
        reach = _REACH * np.sqrt(process.diffusion**2 + (process.volatility * x) ** 2)
        for side, sign in ((piece, -1), (piece + 1, 1)):
            distance = np.minimum(np.abs(edges[side] - x), _RICHEST / 10)
            speed = np.maximum(sign * drift, 0)
            pace = reach + np.sqrt(reach**2 + 4 * speed * distance)
            root = distance / (pace + 1e-100 * distance + TINY)
            h = np.minimum(h, np.maximum(4 * root**2, edge_steps[side]))
    move = process.move(premium, rate, h, rng)
    end = (x + move.gain) / move.discount
    if not process.linear:
        # The trapezoid rule, for what the premium beyond an edge differs from this piece's.
        end += h / 2 * (process.premium.at(end) - premium - slope[piece] * end)
    ruined = (move.dip > x) | (end < 0) if process.diffusion else np.zeros(x.size, dtype=bool)
    if ruined.any():
        h[ruined] *= _share_before_ruin(x, move, ruined, rng)
    return h, np.where(ruined, 0.0, np.maximum(end, 0)), ruined


def _share_before_ruin(
    x: Array, move: Move, ruined: NDArray[np.bool_], rng: np.random.Generator
) -> Array:
    """Draw when, as a share of the step, a Brownian bridge that touches zero first does so."""
    start, gain, discount, variance = (
        np.broadcast_to(values, x.shape)[ruined]
        for values in (x, move.gain, move.discount, move.variance)
    )
    deviation = np.sqrt(variance) + TINY
    start, end = (np.clip(np.abs(z) / deviation, 1e-6, 1e60) for z in (start, start + gain))
    odds = rng.wald(start / end, start**2)
    share = odds / (1 + odds) * (x[ruined] > 0)
    # That is on the diffusion's own clock, which runs as the square of the discount.
    change = discount**2 - 1 + TINY
    return np.where(np.abs(change) > 1e-9, np.log1p(share * change) / np.log1p(change), share)


def _edge_steps(process: Process) -> Array:
    """Return, for each edge of the premium, the longest step that may cross it with noise."""
    edges, base, slope = process.premium
    inner, step = edges[1:-1], process.step
    if not (process.noisy and inner.size):
        return np.full(edges.size, np.inf)
    jumps = np.r_[0, np.cumsum(np.abs(np.diff(base) + np.diff(slope) * inner))]
    bends = np.r_[0, np.cumsum(np.abs(np.diff(slope)))]
    noise = np.hypot(process.diffusion, process.volatility * inner)
    speed = np.abs(process.premium.at(inner)) + process.rates.max() * inner
    h = np.full(inner.size, process.horizon)
    for _ in range(200):
        reach = _REACH * noise * np.sqrt(h) + speed * h
        low, high = inner.searchsorted(inner - reach), inner.searchsorted(inner + reach, "right")
        # What a step may mistake: a little of its noise or, if that is faint, a speck of reserve.
        allowed = 2 * step * noise * np.sqrt(h) + step**2 / 50 * inner
        fine = (jumps[high] - jumps[low]) * h <= allowed
        fine &= (bends[high] - bends[low]) * h <= step / 2
        if fine.all():
            break
        h[~fine] /= 1.3
    return np.r_[np.inf, h, np.inf]
