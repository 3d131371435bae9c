"""Upper bounds on the ruin probability, from exponential supermartingales.

A bound that is not valid for a model is refused with a ValueError that gives the reason.
"""

from ruinlab.bounds._asmussen_nielsen import asmussen_nielsen_bound
from ruinlab.bounds._lundberg import adjustment_coefficient, cramer_lundberg, lundberg_bound
from ruinlab.bounds._rate_function import RateFunctionCheck, check_rate_function

__all__ = [
    "RateFunctionCheck",
    "adjustment_coefficient",
    "asmussen_nielsen_bound",
    "check_rate_function",
    "cramer_lundberg",
    "lundberg_bound",
]
