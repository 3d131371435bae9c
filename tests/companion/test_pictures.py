import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup

from ruinlab.companion import figure, slider

LABELS = {"label": "k", "xlabel": "x", "ylabel": "y"}
X = np.linspace(0, 10, 101)


def lines(k):
    return {"line": (X, k * X)}


def stored(shown):
    page = BeautifulSoup(shown[0][0]["text/html"], "html.parser")
    return json.loads(page.div["data-slider"])


def corners(data, frame):
    """The first curve's points, from 0 to 1 along each axis."""
    numbers = re.findall(r"-?\d+", data["frames"][frame][0][2])
    return np.reshape(numbers, (-1, 2)).astype(float) / data["grid"]


def test_curves_differ_in_both_colour_and_dashes():
    with plt.rc_context():
        fig, ax = figure()
        styles = list(plt.rcParams["axes.prop_cycle"])
    plt.close(fig)
    assert len({s["color"] for s in styles}) == len({str(s["linestyle"]) for s in styles}) == 8
    assert fig.get_facecolor() == (1, 1, 1, 1)


def test_curves_and_ticks_lie_where_the_numbers_say(shown):
    slider(lines, [1, 2, 4], **LABELS, ylim=(0, 20), start=1.2)
    data = stored(shown)
    assert data["start"] == 0 and data["values"] == ["1", "2", "4"]
    assert corners(data, 0)[[0, -1]].tolist() == [[0, 0], [1, 0.5]]
    x, y = corners(data, 2)[-1]  # cut off just above the frame, on the same line
    assert y == pytest.approx(2 * x, abs=1e-3) and 1 <= y < 1.1
    assert data["y"]["ticks"] == [[0, "0"], [0.25, "5"], [0.5, "10"], [0.75, "15"], [1, "20"]]
    assert {"image/png", "image/svg+xml"} <= set(shown[0][0])


def test_log_axes(shown):
    x = np.array([0, 1, 10, 100])
    options = {"xscale": "log", "yscale": "log", "ylim": (1e-8, 1)}
    slider(lambda k: {"power": (x, np.maximum(x, 1) ** -k)}, [1.0, 2.0], **LABELS, **options)
    data = stored(shown)
    assert corners(data, 1)[[0, -1]].tolist() == [[0, 1], [1, 0.5]]
    assert [0.5, "10"] in data["x"]["ticks"] and [0.25, "10⁻⁶"] in data["y"]["ticks"]


@pytest.mark.filterwarnings("error")
def test_a_curve_may_fall_until_it_underflows(shown):
    options = {"yscale": "log", "ylim": (1e-8, 1)}
    slider(lambda k: {"tail": (X, np.exp(-k * X))}, [1.0, 74.0], **LABELS, **options)
    assert [0.25, "10⁻⁶"] in stored(shown)["y"]["ticks"]


def test_nan_leaves_a_gap(shown):
    slider(lambda k: {"cut": (X, np.where(abs(X - 5) < 1, np.nan, k * X))}, [1, 2], **LABELS)
    assert stored(shown)["frames"][0][0][2].count("M") == 2


def test_text_stays_text(shown):
    text = '"></div></script><b>$\\oops$ &amp;'
    slider(lambda k: {text: (X, X)}, [text, "b"], label=text, xlabel=text, ylabel=text)
    page = BeautifulSoup(shown[0][0]["text/html"], "html.parser")
    assert [tag.name for tag in page.find_all()] == ["div", "img", "script"]
    assert stored(shown)["label"] == stored(shown)["frames"][0][0][0] == text


def test_smooth_curves_are_light_and_noise_is_refused(shown):
    x = np.linspace(0, 10, 2000)
    slider(lambda k: {str(n): (x, np.sin(k * x / n)) for n in (20, 30, 40)}, range(40), **LABELS)
    assert len(shown[0][0]["text/html"].encode()) < 300_000
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match="fewer values"):
        slider(lambda k: {"noise": (x, rng.random(x.size))}, range(30), **LABELS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": [1]}, "values"),
        ({"yscale": "logit"}, "yscale"),
        ({"start": 7}, "start"),
        ({"yscale": "log", "ylim": (0, 1)}, "ylim"),
        ({"curves": lambda k: {"short": (X, X[1:])}}, "shapes"),
        ({"curves": lambda k: {"negative": (X, -X)}, "yscale": "log"}, "no point"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        slider(**{"curves": lines, "values": [1, 2], **LABELS, **changes})
