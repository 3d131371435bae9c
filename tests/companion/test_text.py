import numpy as np
import pytest
from myst_nb.core.variables import format_plain_text
from myst_nb.ext.glue import extract_glue_data_cell
from nbformat.v4 import new_code_cell, new_output

from ruinlab.companion import quote, table


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (1.234e-9, ".2g", "1.2 × 10⁻⁹"),
        (-4.56e12, ".2e", "−4.56 × 10¹²"),
        (0.5, ".2f", "0.50"),
        (1234.0, ".3g", "1230"),
        (-1e-9, ".2f", "0.00"),
        (0.0, ".1e", "0"),
        (0.123, ".1%", "12.3%"),
        (100000.0, ",d", "100,000"),
        (np.array([2 / 3]), None, "0.6667"),
        (np.int64(123456), None, "123456"),
        (np.inf, ".3g", "∞"),
        ("the 'best' law", ".3g", "the 'best' law"),
    ],
)
def test_the_prose_gets_the_number_as_formatted(shown, value, spec, text):
    quote("name", value, spec)
    ((data, metadata),) = shown
    cell = new_code_cell(outputs=[new_output("display_data", data, metadata=metadata)])
    ((name, stored),) = extract_glue_data_cell(cell)
    assert name == "name" and cell.outputs == []
    assert format_plain_text(stored.data["text/plain"], "s").replace("\xa0", " ") == text


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [("a:b", 1, ValueError), ("a", np.nan, ValueError), ("a", [1, 2], TypeError)],
)
def test_quote_refuses_what_the_prose_cannot_show(name, value, error):
    with pytest.raises(error):
        quote(name, value)


def test_a_table_formats_by_column_and_protects_bars(shown):
    table(["$|x|$", "a|b", "c"], [("two\nlines", 0.5, None), ("z", -1, 2)], [None, ".2f", "d"])
    assert shown[0][0]["text/markdown"].splitlines() == [
        r"| $\vert{}x\vert{}$ | a\|b | c |",
        "| :-- | --: | --: |",
        "| two lines | 0.50 | – |",
        "| z | −1.00 | 2 |",
    ]


def test_a_table_refuses_ragged_input():
    with pytest.raises(ValueError, match="rows"):
        table(["a", "b"], [[1]])
    with pytest.raises(ValueError, match="formats"):
        table(["a", "b"], [[1, 2]], [".2f"])
