"""Simulation of the reserve: a witness that shares no numerics with the solvers."""

from ruinlab.simulation._probability import simulate_ruin
from ruinlab.simulation._samples import RuinSample, SamplePath, sample_paths, sample_ruin

__all__ = ["RuinSample", "SamplePath", "sample_paths", "sample_ruin", "simulate_ruin"]
