"""Peters and Mangel (1990): ruin when the premium depends on the reserve.

The paper measures the reserve as z = εu and writes the income as β(z). Here everything is in
money, so its rule β + γz is ``RiskModel(premium=β, interest=εγ)`` and any other rule is
``RiskModel(premium=lambda u: β(ε * u))``. The small parameter ε then drops out of the formulas:
they are accurate when the income changes little over the distance in which ψ falls by a factor e.

Every function returns the probability of ruin, where the paper gives that of survival. Equation
numbers are the paper's.

C. S. Peters and M. Mangel, "New methods for the problem of collective ruin", SIAM Journal on
Applied Mathematics 50 (1990), 1442-1456.
"""

from ._approximations import (
    inner_solution,
    local_adjustment_coefficient,
    outer_solution,
    uniform_approximation,
    wkb,
)
from ._closed_forms import explicit_wkb, laplace_solution, ode_solution
from ._flow import rest_points

__all__ = [
    "explicit_wkb",
    "inner_solution",
    "laplace_solution",
    "local_adjustment_coefficient",
    "ode_solution",
    "outer_solution",
    "rest_points",
    "uniform_approximation",
    "wkb",
]
