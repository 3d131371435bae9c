"""Observed losses: read them from a file, fit a law to them, and resample them."""

from ruinlab.losses._bootstrap import bootstrap_capital
from ruinlab.losses._fit import LossFit, fit_losses
from ruinlab.losses._read import LossFileWarning, read_losses

__all__ = ["LossFileWarning", "LossFit", "bootstrap_capital", "fit_losses", "read_losses"]
