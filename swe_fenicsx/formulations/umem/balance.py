"""The operators of the elevation equation, in conservative form on each point's element.

With the fluxes F^ξ = J ∇ξ·F and F^η = J ∇η·F across the grid lines, J ∇·F = ∂ξ F^ξ + ∂η F^η.
Every row is multiplied by its point's area, so that it is in m³/s and the rows sum to zero.
"""

import numpy as np

from swe_fenicsx.formulations.umem.elements import Elements, Stencil

# Along a line of three nodes there are two gaps; a point at the edge has only one beside it.
MEAN = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]])
JUMP = np.array([[-1.0, 1, 0], [0, -1, 1]])
OUT_LESS_IN = np.array([[2.0, 0], [-1, 1], [0, -2]])

STORAGE_SHARE = 1 / 5
"""The weight in ∂ζ/∂t of each neighbour along a line. The element's derivative at its centre
is the mean over its length, which Simpson's 1/6 matches; 1/4 would leave no odd-even error
in the velocity, but is singular."""


class Balance:
    """Storage, outflow and slope on a grid of resting depth `depth`. Every method is collective."""

    def __init__(self, elements: Elements, depth: np.ndarray) -> None:
        self._elements = elements
        nodes, position = elements.nodes.reshape(-1, 3, 3), elements.position
        points = np.arange(elements.owned)
        self._lines = nodes[points, :, position[1]], nodes[points, position[0], :]
        self._on_line = np.eye(3)[position[::-1]]
        share = np.where(position == 1, 1.0, 0.5).prod(axis=0)
        self.area = share * elements.jacobian
        self.across = elements.jacobian * elements.inverse
        """(2, 2, points): J ∇ξ and J ∇η."""
        self._gaps = share[:, None] * OUT_LESS_IN[position]
        self._divergence = self._gaps @ MEAN
        middle = elements.vertex_lines[:, : elements.owned] - position + 1
        last = np.array(elements.shape)[:, None] - 2
        self._outward = np.stack([-1.0 * (middle == 1), middle == last], axis=-1)
        """For each gap of a line, -1 or 1 if it ends on the grid's edge."""

        spread = np.eye(3)[position] + STORAGE_SHARE * OUT_LESS_IN[position] @ JUMP
        spread = np.einsum("p,pa,pb->pab", share, *spread).reshape(-1, 9)
        self.storage = Stencil(spread * elements.share(elements.jacobian)[elements.nodes], elements)
        self._outflow = [Stencil(self._placed(d, self._divergence[d]), elements) for d in (0, 1)]

        # Each gap's slope counts by its conveyance, since the flux is smoother than the slope.
        conveyance = elements.share(depth * np.einsum("dkp,dkp->dp", self.across, elements.inverse))
        before, after = np.array([MEAN @ conveyance[d][self._lines[d]].T for d in (0, 1)]).swapaxes(
            0, 1
        )
        reference = elements.first_derivatives(
            (position == 1) * (after - before) / (after + before) / 2
        )
        self._inverse = elements.inverse_map(reference)
        self.slope = Stencil(np.einsum("dkp,dpn->kpn", self._inverse, reference), elements)
        reference = reference.reshape(2, -1, 3, 3)
        along = reference[1].sum(axis=1), reference[0].sum(axis=2)
        self._sideways = [elements.share(along[d].T).T[self._lines[d]] for d in (0, 1)]
        """For each node of a line, the weights of the derivative along the line that crosses it."""

    def outflow(self, flux: np.ndarray) -> np.ndarray:
        """∇·F for F of shape (2, points), as if the grid's edge were closed."""
        crossing = np.einsum("dkp,kp->dp", self.across, flux)
        return self._outflow[0](crossing[0]) + self._outflow[1](crossing[1])

    def transport(self, velocity: np.ndarray) -> np.ndarray:
        """Weights (points, 9) of ζ in ∇·(U ζ)."""
        crossing = self._elements.share(np.einsum("dkp,kp->dp", self.across, velocity))
        xi, eta = (self._divergence[d] * crossing[d][self._lines[d]] for d in (0, 1))
        return self._placed(0, xi) + self._placed(1, eta)

    def diffusion(self, conductance: np.ndarray) -> np.ndarray:
        """Weights (points, 9) of ζ in ∂x(K_x ζ_x) + ∂y(K_y ζ_y), for K of shape (2, points).

        Along each line this is the element's own second derivative. It sees the odd-even
        oscillation, to which the slope and the outflow are blind, and so damps it.
        """
        weights = np.zeros((self._elements.owned, 3, 3))
        for d, oriented in enumerate([weights, weights.transpose(0, 2, 1)]):
            tensor = np.einsum("kp,ekp->ep", self.across[d] * conductance, self._inverse)
            direct, cross = self._elements.share(tensor)[[d, 1 - d]].take(self._lines[d], axis=1)
            in_gaps = direct @ MEAN.T
            # Where the edge is much deeper than the next point, its one-sided slope would drive
            # more flux than the mean holds back. The excess is O(Δx²) over a smooth bed.
            in_gaps += (self._outward[d] * (direct @ JUMP.T)).clip(0) ** 2 / (2 * in_gaps)
            weights += self._placed(d, self._gaps[d] * in_gaps @ JUMP).reshape(-1, 3, 3)
            oriented += (self._divergence[d] * cross)[..., None] * self._sideways[d]
        return weights.reshape(-1, 9)

    def _placed(self, direction: int, along: np.ndarray) -> np.ndarray:
        """Weights on the whole element, of those on the point's own line."""
        pattern = "pa,pb->pab" if direction == 0 else "pb,pa->pab"
        return np.einsum(pattern, along, self._on_line[direction]).reshape(-1, 9)
