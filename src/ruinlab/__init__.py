"""Ruin probabilities for an insurer, with honest error estimates."""

from ruinlab.claims import ClaimLaw, claim_law, covered, mixture
from ruinlab.estimate import AccuracyWarning, Estimate
from ruinlab.model import RiskModel
from ruinlab.probability import reach_probability, ruin_probability
from ruinlab.simulation import RuinSample, SamplePath, sample_paths, sample_ruin, simulate_ruin

__all__ = [
    "AccuracyWarning",
    "ClaimLaw",
    "Estimate",
    "RiskModel",
    "RuinSample",
    "SamplePath",
    "claim_law",
    "covered",
    "mixture",
    "reach_probability",
    "ruin_probability",
    "sample_paths",
    "sample_ruin",
    "simulate_ruin",
]
