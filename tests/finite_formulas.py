"""Ruin within a horizon by methods that share nothing with the package."""

import numpy as np
from scipy import fft, integrate, interpolate, linalg, optimize, special, stats


def invert(transform, horizon, terms=60):
    """The distribution function with this Laplace-Stieltjes transform, by Euler summation."""

    def aliased(t):
        k = np.arange(terms + 21)
        q = (7 + 1j * np.pi * k) / t
        series = (-1.0) ** k * (transform(q) / q).real * np.where(k, 1, 0.5)
        return (
            np.exp(7) / t * series.cumsum(axis=-1)[..., terms:] @ stats.binom(20, 0.5).pmf(k[:21])
        )

    return aliased(horizon) - np.exp(-14) * aliased(3 * horizon)


def _lundberg_roots(premium, rate, diffusion, q):
    """For unit exponential claims, the r with exp(-r u) discounted at q a martingale."""
    noise = diffusion**2 / 2
    terms = np.array([0 * q - noise, 0 * q + noise + premium, q + rate - premium, -q])
    terms = terms if noise else terms[1:]
    roots = np.array([np.roots(column) for column in terms.T]).T
    slopes = terms[:-1] * np.arange(len(terms) - 1, 0, -1)[:, None]
    for _ in range(2):
        roots -= np.polyval(terms[:, None], roots) / np.polyval(slopes[:, None], roots)
    return np.sort(roots, axis=0)


def exponential(premium, rate, diffusion, u, horizon, terms=60):
    """Unit exponential claims, with or without diffusion."""
    u = np.asarray(u, dtype=float)[..., None]

    def transform(q):
        roots = _lundberg_roots(premium, rate, diffusion, q)
        if not diffusion:
            return (1 - roots[1]) * np.exp(-roots[1] * u)
        _, r, s = roots
        return (s * (1 - r) * np.exp(-r * u) - r * (1 - s) * np.exp(-s * u)) / (s - r)

    return invert(transform, horizon, terms)


def exponential_with_step(below, above, threshold, u, horizon, terms=2000):
    """Unit exponential claims at unit rate, and a premium that changes at the threshold."""
    u = np.asarray(u, dtype=float)[..., None]

    def transform(q):
        (s, r), (_, t) = _lundberg_roots(below, 1, 0, q), _lundberg_roots(above, 1, 0, q)
        # The mean after a claim is 1 at zero; it and the transform are continuous at the step.
        e, f, zero = np.exp(-r * threshold), np.exp(s * threshold), 0 * q
        conditions = [
            [1 / (1 - r), f / (1 - s), zero],
            [e, zero + 1, zero - 1],
            [e / (1 - r), 1 / (1 - s), -1 / (1 - t)],
        ]
        a, b, c = np.linalg.inv(np.moveaxis(conditions, -1, 0))[..., 0].T
        low, high = np.minimum(u, threshold), np.maximum(u - threshold, 0)
        under = a * np.exp(-r * low) + b * np.exp(s * (threshold - low))
        return np.where(u < threshold, under, c * np.exp(-t * high))

    return invert(transform, horizon, terms)


def exponential_by_collocation(model, u, horizon, top=400, points=90, scale=1, jumps=()):
    """Unit exponential claims and any smooth model, by Chebyshev collocation and SciPy's steps."""
    x = -np.cos(np.linspace(0, np.pi, points))
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(x, points - 1))
    slopes = np.polynomial.chebyshev.chebval(x, np.polynomial.chebyshev.chebder(inverse)).T
    stretch = np.log1p(top / scale) / 2
    z = scale * np.expm1(stretch * (x + 1))
    first = slopes / (stretch * (scale + z))[:, None]
    # The mean w of psi after a claim solves w' + w = psi, with w(0) = 1.
    after = np.linalg.inv(np.vstack([np.eye(points)[0], (first + np.eye(points))[1:]]))
    forcing = model.claim_rate * after[:, 0]
    after[:, 0] = 0
    fixed = model.claim_rate * (after - np.eye(points)) + model.premium_at(z)[:, None] * first
    fixed += ((model.diffusion**2 + (model.volatility * z) ** 2) / 2)[:, None] * first @ first
    free, psi = np.ones(points), np.zeros(points)
    free[-1], free[0], psi[0] = 0, not model.diffusion, bool(model.diffusion)
    calendar = [horizon, *sorted(jumps, reverse=True), 0]
    for late, early in zip(calendar, calendar[1:], strict=False):

        def matrix(t, _=None, early=early, late=late):
            rate = model.interest_at(np.clip(t, early + 1e-13, late - 1e-13))
            return -free[:, None] * (fixed + rate * z[:, None] * first)

        psi = integrate.solve_ivp(
            lambda t, y, matrix=matrix: matrix(t) @ y - free * forcing,
            (late, early),
            psi,
            method="Radau",
            jac=matrix,
            rtol=1e-10,
            atol=1e-11,
        ).y[:, -1]
    return np.polynomial.chebyshev.chebval(np.log1p(u / scale) / stretch - 1, inverse @ psi)


def seal(premium, rate, sums, u, horizon, corners=()):
    """Seal's formula. `sums(n, x)` is the density, distribution and partial mean of n claims."""
    expected = rate * horizon
    n = np.arange(1, int(expected + 9 * expected**0.5 + 16))[:, None]

    def total(x, t):
        density, chance, mean = (stats.poisson.pmf(n, rate * t) * sums(n, x)).sum(axis=1)
        return density, chance + np.exp(-rate * t), mean

    # Between the corners, the tanh-sinh rule does not mind a singular end.
    corners = np.asarray(corners, dtype=float)
    edges = np.r_[np.linspace(0, horizon, 3), (corners - u) / premium, horizon - corners / premium]
    edges = np.unique(edges.clip(0, horizon))
    s = np.arange(-3.5, 3.51, 1 / 12)
    share = special.expit(np.pi * np.sinh(s))
    t = (edges[:-1, None] + np.diff(edges)[:, None] * share).ravel()
    weights = np.outer(np.diff(edges), share * (1 - share) * np.pi * np.cosh(s) / 12).ravel()
    left = np.maximum(horizon - t, 1e-100)
    _, chance, mean = total(premium * left, left)
    rising = premium * total(u + premium * t, t)[0] * (chance - mean / (premium * left))
    return 1 - total(np.array([u + premium * horizon]), horizon)[1][0] + rising @ weights


def gamma_sums(shape, scale):
    def sums(n, x):
        law, weighted = stats.gamma(n * shape, scale=scale), stats.gamma(n * shape + 1, scale=scale)
        return np.array([law.pdf(x), law.cdf(x), n * shape * scale * weighted.cdf(x)])

    return sums


def uniform_sums(low, width):
    def sums(n, x):
        rows = []
        for count in n.ravel():
            knots = count * low + width * np.arange(count + 1)
            spline, y = interpolate.BSpline.basis_element(knots), x.clip(knots[0], knots[-1])
            once, twice = (spline.antiderivative(k)(y) / width for k in (1, 2))
            mean = y * once - twice
            rows.append([spline(y) * (y == x) / width, once, mean])
        return np.moveaxis(rows, 1, 0)

    return sums


def on_a_lattice(premium, rate, losses, u, horizon, step):
    """Split each loss between its neighbours on a lattice, and go back one cell's income at a time.

    This is exact if the losses, the reserves and the whole income are multiples of the step.
    """
    steps, cells = round(premium * horizon / step), np.round(np.asarray(u) / step).astype(int)
    size = cells.max() + steps + 1
    whole, part = np.divmod(np.minimum(np.asarray(losses) / step, size), 1)
    mass = np.bincount(np.r_[whole, whole + 1].astype(int), np.r_[1 - part, part]) / whole.size
    length = fft.next_fast_len(8 * mass.size + 1024, real=True)
    in_a_step = fft.irfft(np.exp(rate * horizon / steps * (fft.rfft(mass, length) - 1)), length)
    length = fft.next_fast_len(2 * size, real=True)
    transform, survival = fft.rfft(in_a_step[:size], length), np.ones(size)
    for _ in range(steps):
        survival = fft.irfft(fft.rfft(survival[1:], length) * transform, length)[
            : survival.size - 1
        ]
    return 1 - survival[cells]


def few_losses(premium, rate, losses, u, horizon):
    """Equally likely losses. Follow each total of claims from one sum of losses to the next."""
    totals, newest = {0.0}, {0.0}
    while newest := {
        round(x + y, 12) for x in newest for y in losses if x + y <= u + premium * horizon
    }:
        totals |= newest
    totals = np.array(sorted(totals))
    paid = sum(np.abs(totals - totals[:, None] - y) < 1e-10 for y in losses) / len(losses)
    # A total can be paid once the income has reached it.
    calendar = np.append(((totals - u) / premium).clip(0), horizon)
    chance = np.eye(totals.size)[0]
    for payable, length in enumerate(np.diff(calendar), start=1):
        generator = rate * (paid - np.eye(totals.size))[:payable, :payable]
        chance[:payable] = chance[:payable] @ linalg.expm(length * generator)
    return 1 - chance.sum()


def one_claim_at_most(model, accrued, u, horizon):
    """A constant premium, and no means to pay two claims. `accrued` integrates the interest."""

    def reserve(t):
        annuity = integrate.quad(lambda s: np.exp(-accrued(s)), 0, t)[0]
        return np.exp(accrued(t)) * (u + model.premium * annuity)

    ends = [y for y in model.law.support if u < y < reserve(horizon)]
    times = [optimize.brentq(lambda t, y=y: reserve(t) - y, 0, horizon, xtol=1e-15) for y in ends]
    paid = integrate.quad(lambda t: 1 - model.law.sf(reserve(t)), 0, horizon, points=times)
    return 1 - np.exp(-model.claim_rate * horizon) * (1 + model.claim_rate * paid[0])
