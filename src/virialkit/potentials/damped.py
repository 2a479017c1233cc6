"""The near-neighbour part of a potential."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from virialkit.arrays import Floats
from virialkit.errors import InputError, require_positive
from virialkit.potentials.base import Potential
from virialkit.potentials.models import HardSphere, Yukawa


@dataclass(frozen=True)
class Damped(Potential):
    """u up to its minimum, and u times exp(-damping (r - r_min)) beyond."""

    name = "damped"
    whole: Potential
    damping: float

    @cached_property
    def start(self) -> float:
        """The smallest distance at which u reaches its minimum."""
        low, high = self.whole.core or 1e-3, 1e3
        for _ in range(6):
            grid = np.geomspace(low, high, 2001)
            index = int(np.argmin(self.whole.energy(grid)))
            low, high = grid[max(index - 1, 0)], grid[min(index + 1, 2000)]
        return max(self.whole.core, float(f"{grid[index]:.7g}"))

    def formula(self, r: Floats) -> Floats:
        return self.whole.energy(r) * np.exp(-self.damping * np.maximum(r - self.start, 0))

    @property
    def core(self) -> float:
        return self.whole.core

    @property
    def cutoff(self) -> float:
        return self.whole.cutoff

    @property
    def steps(self) -> tuple[float, ...]:
        return (*self.whole.steps, self.start)  # only a kink, but quadrature must know of it

    @property
    def label(self) -> str:
        return f"{self.whole.label} damped by {self.damping:g}"

    @property
    def identity(self) -> str:
        return f"{self.whole.identity} damped by {float(self.damping)!r}"


def near_neighbour(potential: Potential, damping: float) -> Potential:
    """The potential with its attraction made to decay faster.

    A Yukawa potential becomes one with z0 = z + damping. Infinite damping leaves the hard core.
    """
    if damping == math.inf:
        if potential.core != 1:
            raise InputError(
                "A hard-sphere reference needs a core of diameter 1, which "
                f"{potential.label} lacks."
            )
        return HardSphere(dim=potential.dim)
    require_positive("The damping", damping)
    if isinstance(potential, Yukawa):
        return Yukawa(round(potential.z + damping, 12), dim=potential.dim)
    return Damped(potential, damping, dim=potential.dim)
