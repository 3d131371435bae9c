"""The generator of the reserve as a matrix, by the discontinuous Galerkin method.

With psi = 1 below zero, the backward equation for the ruin probability is

    psi_t = D psi'' + p psi' - rate * integral of S(u - s) dpsi(s).

Written with the tail S and the increments of psi, it has no difference of large terms, however
many claims there are. The drift is upwinded, and the noise is treated by the local discontinuous
Galerkin method, so the same matrix serves when D is large, tiny or zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ruinlab._arguments import Array
from ruinlab._polynomials import basis, derivative, end_values, gauss
from ruinlab.model import RiskModel
from ruinlab.solvers.kernel import Kernel


@dataclass(frozen=True)
class System:
    """The equations y' = (matrix + interest * growth) y + forcing, for psi's coefficients."""

    matrix: Array
    growth: sparse.csr_array
    forcing: Array


class Generator:
    """The generator on one mesh, for any number of modes up to the kernel's.

    Above `ceiling` the drift fades to zero, so the top of the mesh needs no boundary condition.
    """

    def __init__(
        self, model: RiskModel, kernel: Kernel | None, edges: Array, widths: Array, ceiling: float
    ) -> None:
        self._model, self._kernel = model, kernel
        self._edges, self._widths, self._ceiling = edges, widths, ceiling
        if kernel is not None:
            target, source = np.tril_indices(widths.size)
            gaps = np.maximum(edges[target] - edges[source + 1], 0)
            felt = kernel.law._sf(gaps) > 1e-20
            self._target, self._source = target, source = target[felt], source[felt]
            self._tails = kernel.tail(edges[target] - edges[source], widths[target])
            own = target == source
            self._blocks = np.empty((target.size, kernel.modes, kernel.modes))
            self._blocks[own] = kernel.own(self._tails[own], widths[target[own]])
            self._blocks[~own] = kernel.between(
                gaps[felt][~own], widths[target[~own]], widths[source[~own]]
            )

    def system(self, n: int) -> System:
        model, edges, widths = self._model, self._edges, self._widths
        panels = widths.size
        nodes, weights = gauss(n + 8)
        values = basis(nodes, n)
        # A premium may jump at an edge, so it is read just inside each panel.
        u = edges[:-1, None] + widths[:, None] * np.r_[1e-9, nodes, 1 - 1e-9]
        fade = np.minimum((edges[-1] - u) / (edges[-1] - self._ceiling), 1)
        tests = values.T * weights
        # Blocks are indexed [panel, mode, panel + 1, mode]. The first column stands for u < 0.
        shape = (panels, n, panels + 1, n)
        first, last = end_values(n)
        index = np.arange(panels)

        def transport(speed: Array, *, into: Array, open_at_zero: bool = True) -> None:
            """Add speed times the derivative, taking each jump from the side it moves to."""
            rising = (
                np.maximum(speed[:, -1], 0)[:, None, None] * (index < panels - 1)[:, None, None]
            )
            falling = (
                np.minimum(speed[:, 0], 0)[:, None, None]
                * ((index > 0) | open_at_zero)[:, None, None]
            )
            inside = (tests * speed[:, None, 1:-1]) @ values @ derivative(n)
            inside += falling * np.outer(first, first) - rising * np.outer(last, last)
            h = widths[:, None, None]
            into[index, :, index + 1] += inside / h
            into[index, :, index] -= falling * np.outer(first, last) / h
            into[index[:-1], :, index[:-1] + 2] += (rising * np.outer(last, first) / h)[:-1]

        def flat(blocks: Array) -> Array:
            return blocks.reshape(panels * n, -1)

        matrix, growth = np.zeros(shape), np.zeros(shape)
        transport(model.premium_at(u) * fade, into=matrix)
        transport(u * fade, into=growth)
        if model.diffusion or model.volatility:
            # D psi'' is (D psi')' - D' psi', and the first part is minus a square.
            absorbing = model.diffusion > 0
            transport(-(model.volatility**2) * u, into=matrix, open_at_zero=False)
            slope = np.zeros(shape)
            transport(-np.ones(u.shape), into=slope, open_at_zero=absorbing)
            gradient = sparse.csr_array(flat(slope))
            noise = (tests * (model.half_variance(u[:, 1:-1]) * widths[:, None])[:, None]) @ values
            stiffness = (gradient.T @ sparse.block_diag(noise, format="csr") @ gradient)[n:]
            flat(matrix)[:] -= stiffness.toarray() / widths.repeat(n)[:, None]
        if self._kernel is not None:
            target, source = self._target, self._source
            tails = model.claim_rate * self._tails[:, :n, None]
            slopes = self._blocks[:, :n, :n] @ derivative(n) / widths[source, None, None]
            matrix[target, :, source + 1] -= model.claim_rate * slopes + tails * first
            matrix[target, :, source] += tails * last
        return System(
            flat(matrix)[:, n:], sparse.csr_array(flat(growth)[:, n:]), flat(matrix)[:, 0]
        )
