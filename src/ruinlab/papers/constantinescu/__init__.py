"""Constantinescu (2003): the tail of the ruin probability, by way of its Laplace transform.

The thesis studies a constant premium, any light-tailed claims, and a reserve held in one risky
asset. Its volatility σ is ``volatility`` here (b in the book), its mean claim μ is m, and
ρ = 2a/b². Equation numbers are those of the thesis.
"""

from ._classical import classical_transform, frozen_rate, invert_classical
from ._frobenius import TransformSolution, solve_transform
from ._generator import generator
from ._tail import local_slope, pareto_tail, tail_coefficients, tail_constant
from ._transform import integrated_ruin, ruin_transform, transformed_equation

__all__ = [
    "TransformSolution",
    "classical_transform",
    "frozen_rate",
    "generator",
    "integrated_ruin",
    "invert_classical",
    "local_slope",
    "pareto_tail",
    "ruin_transform",
    "solve_transform",
    "tail_coefficients",
    "tail_constant",
    "transformed_equation",
]
