"""Matrices that interpolate and differentiate the polynomial through given nodes."""

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ruinlab._arguments import Array


def chebyshev_points(size: int) -> Array:
    """Return Chebyshev's extreme points on [0, 1], in increasing order."""
    return np.sin(np.linspace(0, np.pi / 2, size)) ** 2


def interpolation(nodes: Array, points: Array) -> Array:
    """Return the matrix from values at ``nodes`` to values at ``points``."""
    return BarycentricInterpolator(nodes, np.eye(nodes.size), rng=0)(points)


def differentiation(nodes: Array) -> Array:
    """Return the matrix from values at ``nodes`` to slopes at ``nodes``."""
    return BarycentricInterpolator(nodes, np.eye(nodes.size), rng=0).derivative(nodes)
