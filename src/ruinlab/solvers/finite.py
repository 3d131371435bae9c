"""Ruin within a horizon: the backward equation, on a mesh refined until two resolutions agree."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ruinlab._arguments import Array
from ruinlab._polynomials import basis, end_values
from ruinlab.model import RiskModel
from ruinlab.solvers.breaks import function_breaks
from ruinlab.solvers.generator import Generator
from ruinlab.solvers.kernel import Kernel
from ruinlab.solvers.mesh import Mesh, beyond_reach, first_mesh, natural_scale
from ruinlab.solvers.radau import Radau

_MOST_UNKNOWNS = 2600
# Matrix entries visited before we settle for the accuracy reached: about ten seconds' worth.
_PATIENCE = 4e9
_ROUNDING = 2e-12


@dataclass
class _Run:
    """One integration: coefficients by horizon, panel and mode, and each panel's misfit."""

    coefficients: Array
    misfit: Array
    work: float


def ruin_within(model: RiskModel, u: Array, horizon: Array, target: float) -> tuple[Array, Array]:
    """Return the ruin probability and its error, which we try to bring below `target`."""
    times, when = np.unique(horizon, return_inverse=True)
    highest, scale = float(u.max()), natural_scale(model, times[-1])
    low, high = (7, 10) if model.law is not None and model.law.has_atoms else (11, 14)
    kernel = None if model.law is None else Kernel(model.law, high)
    reach, unreachable = beyond_reach(model, highest, times[-1])
    ceiling = min(reach, 256 * (highest + scale))
    mesh = first_mesh(model, highest, times[0], ceiling)
    # With interest that varies, each horizon is a problem of its own, so a few shape the mesh.
    pilots = times
    if callable(model.interest):
        pilots = times[np.unique(np.linspace(0, times.size - 1, 3).astype(int))]
    tolerance, work = target, 0.0
    while True:
        generator = Generator(model, kernel, mesh.edges, mesh.widths, mesh.ceiling)
        allowed = tolerance * _leniency(mesh, u, scale)
        integrate = partial(_integrate, model, generator, allowed)
        rough = integrate(pilots, modes=low, stages=8)
        work += rough.work
        leak = np.abs(rough.coefficients[:, mesh.edges[1:] >= ceiling, 0]).max()
        leak *= not (unreachable and ceiling == reach)
        if leak > target / 100 and ceiling < reach:
            ceiling = min(reach, ceiling * max(1e3, ceiling / (highest + scale)))
            mesh = first_mesh(model, highest, times[0], ceiling)
            continue
        excess = rough.misfit / allowed
        finer = mesh.refined(excess)
        while finer.widths.size * high > _MOST_UNKNOWNS and excess.max() > 1:
            excess /= 3
            finer = mesh.refined(excess)
        patient = work < _PATIENCE
        if patient and finer.widths.size > mesh.widths.size and excess.max() > 3:
            mesh = finer
            continue
        if pilots.size < times.size:
            rough = integrate(times, modes=low, stages=8)
        fine = integrate(times, modes=high, stages=10)
        work += fine.work
        value, error = _compare(mesh, fine, rough, u, when)
        error += leak + _ROUNDING
        if error.max() <= target or leak > target or work > _PATIENCE or tolerance < target / 1e4:
            return value, error
        shortfall = float(np.clip(2 * error.max() / target, 4, 30))
        tolerance /= shortfall
        finer = mesh.refined(excess * shortfall)
        mesh = finer if finer.widths.size * high <= _MOST_UNKNOWNS else mesh


def _leniency(mesh: Mesh, u: Array, scale: float) -> Array:
    """A Galerkin method's error in one panel barely reaches the others."""
    asked = np.zeros(mesh.widths.size, dtype=bool)
    asked[mesh.edges.searchsorted(u, side="right") - 1] = True
    remote = np.clip(mesh.edges[:-1] / (2 * u.max() + scale), 1, 100)
    return np.where(asked, 1.0, 100 * remote)


def _compare(
    mesh: Mesh, fine: _Run, rough: _Run, u: Array, when: np.ndarray
) -> tuple[Array, Array]:
    panel = mesh.edges.searchsorted(u, side="right") - 1
    low, high = rough.coefficients.shape[-1], fine.coefficients.shape[-1]
    value, other = np.empty((2, u.size))
    for at in range(0, u.size, 50_000):
        some = slice(at, at + 50_000)
        where = when[some], panel[some]
        values = basis((u[some] - mesh.edges[where[1]]) / mesh.widths[where[1]], high)
        value[some] = np.einsum("uk,uk->u", fine.coefficients[where], values)
        other[some] = np.einsum("uk,uk->u", rough.coefficients[where], values[:, :low])
    # Two resolutions may cross by chance, so the panel's last coefficients speak too.
    spare = np.abs(fine.coefficients[..., low:]).sum(axis=-1)[when, panel]
    return value, 1.5 * np.abs(value - other) + 2 * spare


def _integrate(
    model: RiskModel, generator: Generator, allowed: Array, times: Array, *, modes: int, stages: int
) -> _Run:
    stepper = Radau(generator.system(modes), stages)
    batches = np.split(times, times.size) if callable(model.interest) else [times]
    runs = [_advance(model, stepper, allowed, batch, modes) for batch in batches]
    coefficients, misfits = zip(*runs, strict=True)
    return _Run(np.concatenate(coefficients), np.max(misfits, axis=0), stepper.work)


def _advance(
    model: RiskModel, stepper: Radau, allowed: Array, times: Array, modes: int
) -> tuple[Array, Array]:
    """Step from no time left to the longest horizon, so backwards through the calendar."""
    longest, panels = times[-1], allowed.size
    stops = np.array([longest])
    if callable(model.interest):
        jumps = function_breaks(model.interest_at, np.linspace(0, longest, 257))
        stops = np.union1d(stops, longest - jumps[jumps < longest * (1 - 1e-12)])
    y, t, h = np.zeros(panels * modes), 0.0, 2.0 ** np.floor(np.log2(times[0] / 256))
    results, misfit, done = np.empty((times.size, panels, modes)), np.zeros(panels), 0
    while done < times.size:
        stop = stops[stops.searchsorted(t, side="right")]
        if times.searchsorted(t + 1.2 * h) - done <= 1:
            stop = min(stop, times[done])
        end = stop if t + 1.2 * h >= stop else t + h
        step = stop - t if end == stop else h

        def interest(x: Array, start: float = longest - t, step: float = step) -> Array:
            return model.interest_at(np.maximum(start - step * np.minimum(x, 1 - 1e-10), 0))

        change = stepper.step(y, step, interest, allowed.min() / 100)
        # Errors made early are smoothed away, and a step's end is far better than its inside.
        earliness = (times[done] / end) ** 2
        slack = 0.5 if times[done] < end else 30 * earliness
        excess = np.inf
        if change is not None:
            wobble = np.abs(change[-1]).reshape(panels, modes).max(axis=1)
            excess = min((wobble / allowed).max() / slack * (stepper.stages - 7), 1e9)
        if change is None and step < 1e-9 * longest:
            raise ValueError(
                f"interest varies too wildly near time {longest - t:g} to be followed."
            )
        if change is None or (excess > 1 and step > max(t, times[0] / 64) / 64):
            h = 2.0 ** np.floor(np.log2(0.8 * step))
            continue
        reached = times.searchsorted(end, side="right")
        inside = basis((times[done:reached] - t) / step, len(change)) @ change + y
        results[done:reached] = inside.reshape(-1, panels, modes)
        y = y + end_values(len(change))[1] @ change
        last_modes = np.abs(y.reshape(panels, modes)[:, -2:]).max(axis=1)
        misfit = np.maximum(misfit, last_modes / (1 if reached > done else 30 * earliness**1.5))
        t, done = end, reached
        if step >= h:
            h *= 4 if excess < 1e-3 else 2 if excess < 0.1 or h < t / 64 else 1
            # Stiff modes need several steps to die away, however smooth each step looks.
            h = min(h, 2.0 ** np.floor(np.log2(times[min(done, times.size - 1)] / 3)))
    return results, misfit
