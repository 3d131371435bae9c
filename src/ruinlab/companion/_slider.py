"""A plot with a slider that needs no kernel and no network."""

import base64
import html
import io
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.path
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ruinlab.companion._figure import STYLE
from ruinlab.companion._text import as_text, power_of_ten, show

Frame = dict[str, NDArray[np.float64]]

LARGEST_BYTES = 300_000
_GRID = 4000  # curves are stored as whole numbers on a square of this side
_DPI = 200
_DASHES = ["", "7 3", "12 3 2 3", "2 3", "14 3", "8 2 2 2 2 2", "4 2", "4 6"]


def slider(
    curves: Callable[[Any], Mapping[str, tuple[ArrayLike, ArrayLike]]],
    values: Iterable[Any],
    *,
    label: str,
    xlabel: str,
    ylabel: str,
    xscale: str = "linear",
    yscale: str = "linear",
    ylim: tuple[float | None, float | None] | None = None,
    start: Any = None,
    format: str = ".3g",
) -> None:
    """Display curves that change as the reader moves a slider, by mouse, touch or keyboard.

    Every position is computed now and stored in the output. Where scripts do not run (on paper,
    or in a notebook that is not trusted) the reader sees the starting position as a picture.

    Parameters
    ----------
    curves
        Takes a value and returns ``{"legend label": (x, y), ...}``. NaN leaves a gap, and a
        curve of one point is drawn as a dot.
    values
        The slider's positions, two or more.
    label, xlabel, ylabel
        Plain text, without TeX, for the slider and the axes.
    xscale, yscale
        ``"linear"`` or ``"log"``.
    ylim
        The vertical range. By default it holds every curve at every position.
    start
        The value shown first (the nearest is taken). The default is the middle position.
    format
        How to write the values.

    Examples
    --------
    >>> import numpy as np
    >>> u = np.linspace(0, 10, 50)
    >>> slider(lambda R: {"bound": (u, np.exp(-R * u))}, [0.1, 0.2, 0.3],
    ...        label="R", xlabel="reserve", ylabel="probability", yscale="log")
    probability against reserve, for R = 0.2
    """
    positions = list(values)
    if len(positions) < 2:
        raise ValueError(f"values is {positions!r}; give two or more")
    for name, scale in (("xscale", xscale), ("yscale", yscale)):
        if scale not in ("linear", "log"):
            raise ValueError(f"{name} is {scale!r}; give 'linear' or 'log'")
    first = _starting_index(positions, start)
    frames = [_frame(curves(value), value, xscale, yscale) for value in positions]
    texts = [as_text(value, format) for value in positions]

    with matplotlib.style.context(STYLE):
        fig = Figure()
        ax = fig.add_subplot(xscale=xscale, yscale=yscale)
        _fix_limits(ax, frames, ylim)
        styles = _styles(frames)
        for name, points in frames[first].items():
            marker = "o" if len(points) == 1 else ""
            ax.plot(*points.T, marker=marker, **_line_style(styles[first][name]))
        ax.legend(ax.lines, map(_literal, frames[first]))
        ax.set(xlabel=_literal(xlabel), ylabel=_literal(ylabel))
        ax.set_title(_literal(f"{label} = {texts[first]}"))
        picture = _png(fig)
        drawing = io.StringIO()
        fig.savefig(drawing, format="svg")
        colours = [_line_style(k)["color"] for k in range(len(_DASHES))]

    data = {
        "label": label,
        "values": texts,
        "start": first,
        "grid": _GRID,
        "x": {"label": xlabel, "ticks": _ticks(ax.xaxis)},
        "y": {"label": ylabel, "ticks": _ticks(ax.yaxis)},
        "styles": list(zip(colours, _DASHES, strict=True)),
        "frames": [
            [(name, style[name], _outline(ax, points)) for name, points in frame.items()]
            for frame, style in zip(frames, styles, strict=True)
        ],
    }
    description = f"{ylabel} against {xlabel}, for {label} = {texts[first]}"
    page = _html(data, picture, description)
    if (size := len(page.encode())) > LARGEST_BYTES:
        raise ValueError(
            f"the slider would take {size:,} bytes, and {LARGEST_BYTES:,} is the most; "
            "give fewer values, curves or points"
        )
    still = {"image/png": picture, "image/svg+xml": drawing.getvalue()}
    show({"text/html": page, **still, "text/plain": description})


def _starting_index(positions: list[Any], start: Any) -> int:
    if start is None:
        return len(positions) // 2
    if start in positions:
        return positions.index(start)
    if isinstance(start, str) or not min(positions) <= start <= max(positions):
        raise ValueError(f"start is {start!r}; give one of the values, or a number among them")
    return int(np.argmin(np.abs(np.asarray(positions) - start)))


def _frame(curves: Any, value: Any, xscale: str, yscale: str) -> Frame:
    """Check one position's curves, and put NaN at the points that the axes cannot show."""
    if not isinstance(curves, Mapping) or not curves:
        raise TypeError(f"curves({value!r}) gave {curves!r}; return {{'label': (x, y), ...}}")
    frame = {}
    for name, pair in curves.items():
        x, y = (np.atleast_1d(np.asarray(part, dtype=float)) for part in pair)
        if x.ndim != 1 or x.shape != y.shape:
            raise ValueError(
                f"curves({value!r})[{name!r}] has shapes {x.shape} and {y.shape}; "
                "give x and y as vectors of one length"
            )
        points = np.column_stack([x, y])
        hidden = ~np.isfinite(points) | ((points <= 0) & [xscale == "log", yscale == "log"])
        points[hidden.any(axis=1)] = np.nan
        frame[str(name)] = points
    return frame


def _fix_limits(ax: Axes, frames: list[Frame], ylim: Any) -> None:
    points = np.concatenate([points for frame in frames for points in frame.values()])
    if np.isnan(points).all():
        raise ValueError("curves gave no point to draw; a log axis needs positive values")
    if ax.get_yscale() == "log":
        # The margin below a probability that has all but underflowed would be zero.
        points[:, 1] = points[:, 1].clip(1e-250, 1e250)
    ax.update_datalim(points)
    ax.margins(x=0, y=0.04)
    ax.autoscale_view()
    if ylim is not None:
        low, high = (ax.get_ylim()[k] if ylim[k] is None else ylim[k] for k in (0, 1))
        if not (0 if ax.get_yscale() == "log" else -np.inf) < low < high < np.inf:
            raise ValueError(f"ylim is {ylim!r}; give (low, high), positive on a log axis")
        ax.set_ylim(low, high)
    ax.set_autoscale_on(False)


def _styles(frames: list[Frame]) -> list[dict[str, int]]:
    """Give each curve a style that it keeps as the slider moves."""
    names = list(dict.fromkeys(name for frame in frames for name in frame))
    if len(names) <= len(_DASHES):
        return [{name: names.index(name) for name in frame} for frame in frames]
    # The labels change with the value, so a curve is known by its place.
    return [{name: k % len(_DASHES) for k, name in enumerate(frame)} for frame in frames]


def _line_style(index: int) -> dict[str, Any]:
    return list(matplotlib.rcParams["axes.prop_cycle"])[index]


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _png(fig: Figure) -> str:
    """Draw the figure with a small palette, for a third of the bytes."""
    full, small = io.BytesIO(), io.BytesIO()
    fig.savefig(full, format="png", dpi=_DPI)
    image = Image.open(full).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", dpi=(_DPI, _DPI))
    return base64.b64encode(small.getvalue()).decode()


def _ticks(axis: Axis) -> list[tuple[float, str]]:
    """Return each tick's place along the axis, from 0 to 1, and its label."""
    low, high = axis.get_view_interval()
    log = axis.get_scale() == "log"
    if log and high / low >= 10:
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1).astype(int)
        if high / low > 200:
            stride = int(np.ceil(np.log10(high / low) / 6))
            ticks = [(10.0**p, power_of_ten(p)) for p in powers if p % stride == 0]
        else:
            ticks = [(m * 10.0**p, as_text(m * 10.0**p)) for p in powers for m in (1, 2, 5)]
    else:
        places = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
        step = places[1] - places[0]
        ticks = [(x, as_text(round(x / step) * step, ".10g")) for x in places]
    scale = np.log if log else float
    slack = 1e-9 * (abs(low) if log else high - low)
    return [
        (round(float((scale(x) - scale(low)) / (scale(high) - scale(low))), 4), text)
        for x, text in ticks
        if low - slack <= x <= high + 1e-9 * abs(high) + slack
    ]


def _outline(ax: Axes, points: NDArray[np.float64]) -> str:
    """Write a curve as an SVG path, less the points that the eye would not miss."""
    unit = (ax.transScale + ax.transLimits).transform(points)
    if len(points) == 1:
        return "" if np.isnan(unit).any() else "M{:.0f} {:.0f}h0".format(*unit[0] * _GRID)
    path = matplotlib.path.Path(unit * _GRID)
    path.simplify_threshold = 1.0
    segments = path.iter_segments(clip=(-50, -50, _GRID + 50, _GRID + 50), simplify=True)
    return "".join(
        f"{'M' if code == path.MOVETO else ' '}{x:.0f} {y:.0f}" for (x, y), code in segments
    )


def _html(data: dict[str, Any], picture: str, description: str) -> str:
    """The script swaps the picture for the slider, so the picture stays if it cannot run."""
    script = Path(__file__).with_name("slider.js").read_text(encoding="utf-8")
    stored = html.escape(json.dumps(data, separators=(",", ":")))
    return (
        f'<div class="ruinlab-slider tex2jax_ignore mathjax_ignore" data-slider="{stored}">'
        f'<img src="data:image/png;base64,{picture}" alt="{html.escape(description)}" width="640">'
        f"</div>\n<script>\n{script}</script>"
    )
