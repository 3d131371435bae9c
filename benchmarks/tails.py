"""A claim law's tail as the sweep's judge sees it: from SciPy's functions, never from ruinlab."""

import warnings
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import stats

_CORNERS = {
    "irwinhall": lambda n: np.arange(1, n),
    "ksone": lambda n: np.arange(1, n) / n,
    "kstwo": lambda n: np.arange(2, 2 * n) / (2 * n),
    "loglaplace": lambda c: [1],
    "trapezoid": lambda c, d: [c, d],
    "triang": lambda c: [c],
}
_BY_QUADRATURE = {"geninvgauss"}  # its sf has only eleven digits
_BY_SF_ALONE = {"ncf"}  # far out, its pdf loses digits and its sf does not
GRADED = 3.0 ** np.arange(-30, 1)
_gauss = cache(leggauss)


def gauss_rule(edges, order):
    nodes, weights = _gauss(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + nodes), half * weights


class SciPyTail:
    """SciPy's ``sf`` while it is large, and below that the integral of its ``pdf``.

    `doubt` is the relative amount by which the two have disagreed where they meet.
    """

    def __init__(self, law):
        self._law, self.doubt = law, 1e-13
        self.low, self.high = self._call("support")
        self.median = float(self._call("median"))
        shapes, loc, scale = law.args, law.kwds["loc"], law.kwds["scale"]
        inner = _CORNERS.get(law.dist.name, lambda *_: [])(*shapes)
        corners = np.r_[self.low, self.high, loc + scale * np.array(inner)]
        self.corners = corners[corners < np.inf]
        reach = self.median - self.low
        grid = [self.low + reach * 2.0 ** np.arange(-50, 400, 1 / 8), self.corners]
        grid += [self.median + reach * np.linspace(-1, 3, 200)]
        if self.high < np.inf:
            grid += [self.high - (self.high - self.low) * 2.0 ** np.arange(-50, 0, 1 / 8)]
        self._grid = np.unique(np.concatenate(grid).clip(self.low, self.high))
        self._top, self._power, self._rest = self.high, 1.0, 0.0
        if self.high == np.inf:
            self._continue_as_a_power()
        generic = stats.rv_continuous
        own = type(law.dist)._cdf is not generic._cdf or type(law.dist)._sf is not generic._sf
        self._has_sf = own and law.dist.name not in _BY_QUADRATURE

    def _call(self, name, *x):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return getattr(self._law, name)(*x)

    def _continue_as_a_power(self):
        """Some of SciPy's densities overflow far out, though they were following a power."""
        x = self._grid[self._grid > self.median][::8]
        mass = x * self._call("pdf", x)
        last = np.flatnonzero((mass > 0) & (mass < np.inf))[-1]
        if last > 30 and mass[last] > 1e-200:
            self._top = x[last - 1]
            self._power = np.log(mass[last - 9] / mass[last - 1]) / np.log(self._top / x[last - 9])
            self._rest = mass[last - 1] / self._power

    def __call__(self, x):
        if self._law.dist.name in _BY_SF_ALONE:
            return self._call("sf", x)
        inside = x.clip(self.low, self._top)
        if self.high < np.inf and self._has_sf:
            return self._call("sf", inside) * (x < self.high)
        beyond = inside.max() * (1 + np.geomspace(1e-5, 1, 400))
        points = np.union1d(np.append(inside, beyond), self._grid)
        points = np.append(points[points < self._top], self._top if self._top < np.inf else [])
        direct = np.searchsorted(points, self._handover)
        nodes, weights = gauss_rule(points[direct:], 5)
        density = np.nan_to_num(self._call("pdf", nodes), posinf=0)
        summed = np.append(np.cumsum((density * weights).sum(axis=1)[::-1])[::-1], 0) + self._rest
        own = self._call("sf", points[: direct + 1])
        self.doubt = max(self.doubt, abs(summed[0] / own[-1] - 1))
        tail = np.append(own[:-1], summed)[np.searchsorted(points, inside)]
        return tail * np.maximum(x / self._top, 1) ** -self._power

    @cached_property
    def _handover(self):
        if not self._has_sf:
            return self.low
        coarse = self._grid[self._grid > self.median][::4]
        for some in np.array_split(coarse, 20):
            small = ~(self._call("sf", some) > 1e-2)
            if small.any():
                return coarse[max(np.searchsorted(coarse, some[small][0]) - 1, 0)]
        return self.median

    @cached_property
    def _on_grid(self):
        return self(self._grid)

    def quantiles(self, tails):
        """Roughly where the tail takes these values."""
        logs = np.maximum.accumulate(-np.log(np.clip(self._on_grid, 1e-300, 1)))
        return np.interp(-np.log(tails), logs, self._grid)

    @cached_property
    def cuts(self):
        """Amounts between which the tail is smooth."""
        levels = 1 / (1 + np.exp(np.r_[-30:-6:3, -6:6:0.5, 6:110:3]))
        cuts = [self.corners, self.quantiles(levels), self.low + (self.median - self.low) * GRADED]
        if self.high < np.inf:
            cuts += [self.high - (self.high - self.median) * GRADED]
        return np.concatenate(cuts)

    @cached_property
    def _mean(self):
        top = min(self.high, self.median * 1e90)
        edges = np.union1d(self.cuts, self.median * 3.0 ** np.arange(200))
        nodes, weights = gauss_rule(np.unique(edges.clip(self.low, top)), 14)
        cells = (self(nodes.ravel()).reshape(nodes.shape) * weights).sum(axis=1)
        return self.low + cells.sum(), cells[nodes[:, 0] > self.median * 1e60].sum()

    @property
    def mean(self):
        """The mean, or if that is infinite or nearly so, a lower bound."""
        return float(self._mean[0])

    @property
    def mean_is_finite(self):
        return self._mean[1] < 1e-13 * self.mean and not self.mean_is_infinite

    @cached_property
    def mean_is_infinite(self):
        """Whether the tail, far out, falls no faster than 1/x."""
        near, far = np.interp(
            self.median * np.array([1e40, 1e70]), self._grid, self._grid * self._on_grid
        )
        return self.high == np.inf and far > 0.999 * near > 0


class ObservedTail:
    """The same for a list of losses."""

    doubt, mean_is_finite, mean_is_infinite = 1e-14, True, False

    def __init__(self, losses):
        self._losses = self.cuts = self.corners = np.sort(losses)
        self.mean, self.median = float(np.mean(losses)), float(np.median(losses))

    def __call__(self, x):
        return 1 - np.searchsorted(self._losses, x, side="right") / self._losses.size

    def quantiles(self, tails):
        return np.quantile(self._losses, 1 - tails, method="inverted_cdf")
