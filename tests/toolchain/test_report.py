"""`make report`: its options, what it may overwrite, and one run from end to end."""

import os
import re
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

import ruinlab as rl
from tools import ROOT
from tools.execute import read
from tools.report import NUMBERS, OPTIONS, TEMPLATE, destination, number, write_report
from tools.variations import parameter_names


class Reader(HTMLParser):
    """The tags, the addresses and the text of a page, as a browser would find them."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def make_report(**options):
    ours = ("MAKE", "MFLAGS", *OPTIONS)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
    command = ["make", "--assume-old=env-book", "report", *map("=".join, options.items())]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_a_report_from_end_to_end(tmp_path):
    losses = stats.expon(1000, 2000).rvs(300, random_state=1).round(2)
    column = "<script>Paid</script> $(error expanded) `pwd` *net*"
    path = tmp_path / 'Q1 & $HOME\'s "<b>" {x} $(error expanded) #1.csv'
    rows = "".join(f"2024;{loss:.2f}\n".replace(".", ",") for loss in [*losses, 10, -5])
    saved = f"Year;{column}\n{rows}".encode("utf-16")
    path.write_bytes(saved)
    output = tmp_path / "new folder" / "report $1.html"
    options = {"YEARS": "10", "LOADING": "50%", "THRESHOLD": "1000", "RESAMPLES": "20"}
    unit = "$^<i>$"

    done = make_report(LOSSES=str(path), COLUMN=column, UNIT=unit, REPORT=str(output), **options)

    assert done.returncode == 0, done.stderr
    assert path.read_bytes() == saved
    page = Reader(output.read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "i", "a"}
    assert "img" in page.tags and all(address.startswith("data:") for address in page.addresses)
    for words in (path.name, column, unit, "1 negative amount (line 303)", "threshold (1 of 301)"):
        assert words in page.text
    assert not re.search("Danish|fire|kroner|No result", page.text)

    capital = re.search(r"within a year to 0.5% is ([\d,]+) if", page.text)[1].replace(",", "")
    model = rl.RiskModel(premium=1.5 * 30 * losses.mean(), claim_rate=30, claims=losses)
    ruined = rl.simulate_ruin(model, float(capital), horizon=1, paths=200_000, rng=1)
    assert abs(ruined.value - 0.005) < 4 * ruined.error
    assert destination({"LOSSES": str(path), "REPORT": str(output)}) == output


def test_make_refuses_a_misspelt_option():
    done = make_report(LOSSES="claims.csv", LODING="$(error expanded)")
    assert done.returncode and "LODING is not an option" in done.stderr


@pytest.fixture
def claims(tmp_path):
    path = tmp_path / "claims.html"
    path.write_text("Year,Loss\n2023,5\n2023,7\n2024,19\n")
    return {"LOSSES": str(path), "COLUMN": "Loss", "REPORT": str(tmp_path / "report.html")}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"LOSSES": ""}, "Name a file of claims"),
        ({"COLUMN": ""}, "several columns .* Set COLUMN to"),
        ({"SHEET": "Fire"}, "Leave out SHEET='Fire'"),
        ({"DECIMAL": ";"}, "DECIMAL must be"),
        ({"YEARS": "2", "CLAIM_RATE": "3"}, "not both"),
        ({"YEARS": "0"}, "YEARS is 0"),
        ({"LIMIT": "1,000"}, "LIMIT is '1,000'; give a plain number"),
        ({"LIMIT": "0"}, "positive amount"),
        ({"LOADING": "nan"}, "plain number"),
        ({"LOADING": "10"}, "Write 5% as"),
        ({"LEVEL": "99.5%"}, "chance of ruin"),
        ({"RESAMPLES": "50.5"}, "whole number"),
        ({"THRESHOLD": "6"}, "2 at or above THRESHOLD"),
        ({"REPORT": str(ROOT / "book" / "chapters" / "portfolio.md")}, "ends in .html"),
    ],
)
def test_refusals(claims, options, message):
    with pytest.raises(ValueError, match=message):
        write_report(claims | options)
    assert not os.path.exists(claims["REPORT"])


def test_only_a_report_is_ever_replaced(claims, tmp_path):
    (tmp_path / "link.html").symlink_to(claims["LOSSES"])
    for target in (claims["LOSSES"], tmp_path / "link.html", ROOT / "report" / "frame.html"):
        with pytest.raises(ValueError, match="exists and is not a report"):
            destination(claims | {"REPORT": str(target)})
    assert destination({"LOSSES": "../data/motor.xlsx"}) == ROOT / "reports" / "motor.html"


def test_percentages():
    assert np.allclose([number("LOADING", text) for text in ("0.15", "15%", " 15 % ")], 0.15)


def test_the_template_takes_each_number_and_the_chapter_explains_each_option():
    names = {name.removeprefix("share_").upper() for name in parameter_names(read(TEMPLATE))}
    assert set(NUMBERS) <= names
    chapter = (ROOT / "book" / "chapters" / "portfolio.md").read_text(encoding="utf-8")
    assert [name for name in OPTIONS if f"`{name}`" not in chapter] == []
