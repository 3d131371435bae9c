"""What the chapters use to show their results: figures, numbers, tables, sliders and checks.

This sub-package needs Matplotlib and IPython, which the ``notebook`` extra installs.
"""

from ruinlab.companion._checks import CheckFailed, Checks
from ruinlab.companion._figure import figure
from ruinlab.companion._slider import slider
from ruinlab.companion._text import quote, table

__all__ = ["CheckFailed", "Checks", "figure", "quote", "slider", "table"]
