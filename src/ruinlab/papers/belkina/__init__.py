"""Survival with risky investment and exponential claims.

The formulas and the algorithm of Belkina, Konyukhova and Kurochkin (2013), *Singular problems
for integro-differential equations in dynamic insurance models*. Equation numbers are the
paper's. Nothing here calls the general solver, so each is a check on the other.
"""

from ruinlab.papers.belkina._algorithm import solve
from ruinlab.papers.belkina._kummer import kummer_constants, kummer_ruin
from ruinlab.papers.belkina._models import figure_models, insurer, is_concave
from ruinlab.papers.belkina._series import exponent_at_zero, series_coefficients
from ruinlab.papers.belkina._solution import Solution

__all__ = [
    "Solution",
    "exponent_at_zero",
    "figure_models",
    "insurer",
    "is_concave",
    "kummer_constants",
    "kummer_ruin",
    "series_coefficients",
    "solve",
]
