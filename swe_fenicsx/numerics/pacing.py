"""The automatic step of the semi-implicit schemes, which no gravity wave limits.

It starts by resolving the shortest period that can be foreseen. As the free oscillations die
down it lengthens, as far as the lasting forcing allows, and it shortens while the flow is fast.
"""

import math

import numpy as np
from mpi4py import MPI

from swe_fenicsx.numerics.model import Model
from swe_fenicsx.numerics.timescales import Timescale, free_period, lasting_period, start_up_period

STEPS_PER_PERIOD = 60
COURANT = 1.0  # of the flow, averaged by kinetic energy: a jet may exceed it, the bulk may not
GROWTH = 1.25
ROUGHNESS = (2 * np.pi / STEPS_PER_PERIOD) ** 2
"""The second difference in time of a resolved sine wave, over its amplitude."""
OFF_CENTRING = 0.03  # θ - 1/2 at that resolution


class Pacing:
    """`memory` is its state, the same on every rank."""

    def __init__(self, model: Model) -> None:
        self._comm = model.comm
        lasting = lasting_period(model)
        period = min(lasting, free_period(model), start_up_period(model))
        self.first = Timescale(period.seconds / STEPS_PER_PERIOD, period.reason)
        self._longest = lasting.seconds / STEPS_PER_PERIOD
        self.memory = np.array([self.first.seconds, self.first.seconds, 0, 0, 0, 0], float)

    def least_theta(self, dt: float) -> float:
        """Damps what the step cannot resolve, by an amount that keeps second order."""
        return 0.5 + OFF_CENTRING * min(dt / self.memory[0], 2)

    def watch(self, motion: np.ndarray) -> None:
        """Take in this rank's ∫ (η - η_0)², ∫ (∂²η/∂t²)², ∫ H |u|² and ∫ H |u|³ / Δx. Collective."""
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, motion)
        raised, jolt, energy, crossing = motion.tolist()
        first, smooth, amplitude, roughest, watched, _ = self.memory.tolist()
        amplitude = max(amplitude, raised**0.5)
        roughest, watched = max(roughest, jolt**0.5 * smooth**2), watched + 1
        if watched >= STEPS_PER_PERIOD / 2:  # long enough to have seen the crest of any wave
            if roughest * GROWTH**2 < ROUGHNESS * amplitude:
                smooth = min(smooth * GROWTH, max(self._longest, first))
            elif roughest > GROWTH**2 * ROUGHNESS * amplitude:
                smooth = max(smooth / GROWTH, first)
            roughest = watched = 0
        self.memory[1:] = smooth, amplitude, roughest, watched, crossing / (energy or 1.0)

    def adapt(self, step: float) -> float:
        """Whole factors of GROWTH keep the steps the same on any number of ranks."""
        _, smooth, *_, crossing_rate = self.memory.tolist()
        courant = step * crossing_rate
        if courant > COURANT:
            step /= GROWTH ** math.ceil(math.log(courant / COURANT, GROWTH))
        elif courant * GROWTH**2 < COURANT:
            step *= GROWTH
        return min(step, smooth)
