"""Observed losses: reading them from a file."""

from ._read import LossFileWarning, read_losses

__all__ = ["LossFileWarning", "read_losses"]
