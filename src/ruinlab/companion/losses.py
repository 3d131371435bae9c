"""Pictures of observed losses, their fits and their capital, and a table of the fits."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from ruinlab._arguments import Array
from ruinlab.companion._figure import figure
from ruinlab.companion._text import as_text, table
from ruinlab.losses import LossFit
from ruinlab.losses._fit import checked_losses

__all__ = ["plot_bootstrap", "plot_fits", "plot_losses", "plot_ruin", "table_of_fits"]

# A law keeps its look from one figure to the next.
_STYLES: dict[str, dict[str, Any]] = {
    "observed": {"color": "C3", "linestyle": "-"},
    "exponential": {"color": "C0", "linestyle": ":"},
    "Weibull": {"color": "C4", "linestyle": (0, (7, 1.5))},
    "lognormal": {"color": "C2", "linestyle": "-."},
    "Pareto": {"color": "C1", "linestyle": "--"},
}
_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "color": "C3", "markersize": 4}


def plot_losses(losses: ArrayLike, unit: str = "units") -> Figure:
    """Draw the tail of the losses, and their mean excess over each level.

    Parameters
    ----------
    losses
        Positive amounts.
    unit
        The unit of money, for the axes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> fig = plot_losses([1, 2, 4, 8, 16])
    >>> fig.axes[1].lines[0].get_ydata().round(2).tolist()  # over the levels 4, 2 and 1
    [8.0, 7.33, 6.5]
    >>> plt.close(fig)
    """
    largest_first, ranks = _ranked(losses)
    fig, (left, right) = figure(1, 2)
    left.loglog(largest_first[ranks - 1], ranks / largest_first.size, **_DOTS)
    left.set(xlabel=_money("loss", unit), ylabel="share of losses at least as large")
    above = ranks[ranks >= 3] - 1  # a mean of one loss says little
    levels = largest_first[above]
    right.plot(levels, np.cumsum(largest_first)[above - 1] / above - levels, **_DOTS)
    right.set(xlabel=_money("level", unit), ylabel="mean excess over the level", ylim=(0, None))
    _tidy(left, right)
    return fig


def plot_fits(losses: ArrayLike, fits: Iterable[LossFit], unit: str = "units") -> Figure:
    """Draw the fitted tails over the observed one, and the ratio of their quantiles.

    Parameters
    ----------
    losses
        Positive amounts.
    fits
        Results of :func:`~ruinlab.losses.fit_losses` for these losses.
    unit
        The unit of money, for the axes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from ruinlab.losses import fit_losses
    >>> losses = [1, 2, 4, 8, 16]
    >>> plt.close(plot_fits(losses, [fit_losses(losses, "lognormal")]))
    """
    largest_first, ranks = _ranked(losses)
    observed, share = largest_first[ranks - 1], (ranks - 0.5) / largest_first.size
    amounts = np.geomspace(observed[-1], 5 * observed[0], 300)
    fig, (top, bottom) = figure(2, 1, height=6)
    top.loglog(observed, share, label="observed", zorder=3, **_DOTS)
    for fit in fits:
        style = _STYLES[fit.family]
        top.plot(amounts, fit.distribution.sf(amounts), label=fit.family, **style)
        bottom.loglog(1 / share, fit.distribution.isf(share) / observed, **style)
    top.set(xlabel=_money("loss", unit), ylabel="probability of more", ylim=(share[0] / 30, 1.5))
    top.legend(loc="lower left" if observed[0] < 20 * observed[-1] else "upper right")
    bottom.axhline(1, color="C3", linestyle="-", linewidth=0.8)
    bottom.set(xlabel="one loss in so many is larger", ylabel="fitted ÷ observed quantile")
    low, high = bottom.get_ylim()
    bottom.set_ylim(min(low, 0.48), max(high, 2.1))
    _plain_ticks(bottom.yaxis)
    _tidy(top)
    return fig


def table_of_fits(fits: Iterable[LossFit]) -> None:
    """Display each fit's mean and diagnostics, with Akaike's criterion above the best one's.

    Parameters
    ----------
    fits
        Results of :func:`~ruinlab.losses.fit_losses` for the same losses.

    Examples
    --------
    >>> from ruinlab.losses import fit_losses
    >>> table_of_fits([fit_losses([2, 3, 7], "exponential", threshold=1)])
    | Law | Mean | Extra AIC | Gap | Chance of the largest |
    | :-- | --: | --: | --: | --: |
    | exponential | 4 | 0.0 | 0.283 | 0.35 |
    """
    fits = list(fits)
    best = min(fit.aic for fit in fits)
    table(
        ["Law", "Mean", "Extra AIC", "Gap", "Chance of the largest"],
        [
            (f.family, f.distribution.mean(), f.aic - best, f.distance, f.chance_of_largest)
            for f in fits
        ],
        [None, ",.4g", ",.1f", ".3f", ".2g"],
    )


def plot_ruin(
    u: ArrayLike,
    psi: Mapping[str, ArrayLike],
    horizons: Sequence[float],
    level: float,
    unit: str = "units",
) -> Figure:
    """Draw ruin probabilities against the reserve, with a panel for each horizon.

    Parameters
    ----------
    u
        Positive reserves.
    psi
        For each claim law's name, probabilities with a row for each reserve and a column for
        each horizon.
    horizons
        In years.
    level
        A ruin probability to mark.
    unit
        The unit of money, for the axes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> psi = {"observed": [[0.1, 0.2], [0.001, 0.02]]}
    >>> plt.close(plot_ruin([1, 10], psi, [1, float("inf")], level=0.005))
    """
    count = len(horizons)
    fig, axes = figure(count, 1, height=0.9 + 2.1 * count, sharex=True, squeeze=False)
    for column, (ax, horizon) in enumerate(zip(axes[:, 0], horizons, strict=True)):
        for name, values in psi.items():
            ax.loglog(u, np.asarray(values)[:, column], label=name, **_STYLES.get(name, {}))
        ax.axhline(level, color="C7", linestyle="-", linewidth=0.8)
        years = "1 year" if horizon == 1 else f"{horizon:g} years"
        ax.set(ylabel="ruin probability", ylim=(level / 30, 1.5))
        ax.minorticks_off()  # they take most of the time to draw
        ax.set_title("for ever" if np.isinf(horizon) else f"within {years}", loc="left")
    ax.set_xlabel(_money("initial reserve", unit))
    _tidy(ax)
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return fig


def plot_bootstrap(
    capitals: Mapping[str, ArrayLike], estimates: Mapping[str, float], unit: str = "units"
) -> Figure:
    """Draw a histogram of each law's resampled capitals, with the middle 90% shaded.

    Parameters
    ----------
    capitals
        For each claim law's name, the result of :func:`~ruinlab.losses.bootstrap_capital`.
    estimates
        For each name, the capital from the losses themselves.
    unit
        The unit of money, for the axes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> plt.close(plot_bootstrap({"observed": [9, 10, 12, 15]}, {"observed": 11}))
    """
    samples = {name: np.asarray(values, dtype=float) for name, values in capitals.items()}
    samples = {name: values[np.isfinite(values)] for name, values in samples.items()}
    pooled = np.concatenate(list(samples.values()))
    wide = 0 < 10 * pooled.min() < pooled.max()
    edges = np.histogram_bin_edges(np.log(pooled) if wide else pooled, 45)
    count = len(samples)
    fig, axes = figure(count, 1, height=0.6 + 1.8 * count, sharex=True, squeeze=False)
    for ax, (name, values) in zip(axes[:, 0], samples.items(), strict=True):
        colour = _STYLES.get(name, {}).get("color", "C0")
        ax.axvspan(*np.quantile(values, [0.05, 0.95]), color=colour, alpha=0.12, linewidth=0)
        ax.hist(values, np.exp(edges) if wide else edges, color=colour, alpha=0.6)
        ax.axvline(estimates[name], color="C3", linestyle="--", linewidth=1.2)
        ax.set(ylabel="resamples", xscale="log" if wide else "linear")
        ax.set_title(name, loc="left")
    ax.set_xlabel(_money("capital", unit))
    _tidy(ax)
    return fig


def _ranked(losses: ArrayLike) -> tuple[Array, Any]:
    """The losses from the largest down, and a few hundred ranks: all at the top, then fewer."""
    largest_first = np.sort(checked_losses(losses)[0])[::-1]
    return largest_first, np.unique(np.geomspace(1, largest_first.size, 500).round().astype(int))


def _money(quantity: str, unit: str) -> str:
    """Label an axis. Matplotlib would take the text between two dollar signs for TeX."""
    return f"{quantity} ({unit})".replace("$", r"\$")


def _tidy(*axes: Any) -> None:
    """Keep the labels of large amounts from running into each other."""
    for ax in axes:
        if ax.get_xscale() == "log":
            ax.xaxis.set_minor_formatter("")
            if np.divide(*ax.get_xlim()) > 1 / 50:
                _plain_ticks(ax.xaxis)
        else:
            ax.ticklabel_format(axis="both", scilimits=(-3, 4))


def _plain_ticks(axis: Any) -> None:
    """Label a short logarithmic axis at 1, 2 and 5."""
    low, high = axis.get_view_interval()
    if high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: as_text(value, ".3g").replace("\xa0", ""))
        axis.set_minor_formatter("")
