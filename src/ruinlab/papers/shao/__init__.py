"""Shao (2003): ruin within a finite time when the reserve is a diffusion.

The paper's reserve follows ``dR = (α + β e^{A(t)} R) dt + σ dW``. That is a
:class:`~ruinlab.RiskModel` without claims, with ``premium`` α, ``interest`` β e^{A(t)} and
``diffusion`` σ. Time starts at zero, so the paper's τ = T − t is the ``horizon``; for a later
start, shift the interest function. Equation numbers are the paper's. Where a printed formula
needs mending, the function returns the mended one, and ``printed=True`` gives the original.

S. Shao, Asymptotic solutions of diffusion models for risk reserves, *International Journal of
Mathematics and Mathematical Sciences* 2003(35), 2221–2239.
"""

from ruinlab.papers.shao._exact import ruin_without_interest, ruin_without_premium
from ruinlab.papers.shao._green import first_term, green_function, green_integral
from ruinlab.papers.shao._layers import (
    boundary_layer,
    corner_layer,
    critical_reserve,
    interior_layer,
)
from ruinlab.papers.shao._portfolios import TwoPortfolios
from ruinlab.papers.shao._series import interest_series
from ruinlab.papers.shao._small_noise import (
    expand_first_term,
    expand_gaussian_integral,
    expand_green_integral,
    gaussian_tail,
    large_argument_form,
)

__all__ = [
    "TwoPortfolios",
    "boundary_layer",
    "corner_layer",
    "critical_reserve",
    "expand_first_term",
    "expand_gaussian_integral",
    "expand_green_integral",
    "first_term",
    "gaussian_tail",
    "green_function",
    "green_integral",
    "interest_series",
    "interior_layer",
    "large_argument_form",
    "ruin_without_interest",
    "ruin_without_premium",
]
