"""The formulas and constructions of Ma (2010), *Finance, Insurance, and Stochastic Control (I)*.

The general bounds of those slides are in :mod:`ruinlab.bounds`. Equation numbers are the slides'.
"""

from ruinlab.papers.ma._default import average_value_at_risk, default_swap_premium
from ruinlab.papers.ma._equations import backward_equation_terms, renewal_series
from ruinlab.papers.ma._exponential_claims import log_ruin_probability
from ruinlab.papers.ma._martingales import compensator, sample_martingale
from ruinlab.papers.ma._power_bounds import (
    investment_gamma,
    least_investment_beta,
    least_pareto_beta,
    pareto_gamma,
    recipe_beta,
)
from ruinlab.papers.ma._storage import DualPaths, dual_paths

__all__ = [
    "DualPaths",
    "average_value_at_risk",
    "backward_equation_terms",
    "compensator",
    "default_swap_premium",
    "dual_paths",
    "investment_gamma",
    "least_investment_beta",
    "least_pareto_beta",
    "log_ruin_probability",
    "pareto_gamma",
    "recipe_beta",
    "renewal_series",
    "sample_martingale",
]
