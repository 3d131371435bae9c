"""Ruin probabilities for an insurer, with honest error estimates."""

from ruinlab.claims import ClaimLaw, claim_law, covered, mixture
from ruinlab.estimate import AccuracyWarning, Estimate
from ruinlab.model import RiskModel
from ruinlab.probability import reach_probability, ruin_probability

__all__ = [
    "AccuracyWarning",
    "ClaimLaw",
    "Estimate",
    "RiskModel",
    "claim_law",
    "covered",
    "mixture",
    "reach_probability",
    "ruin_probability",
]
