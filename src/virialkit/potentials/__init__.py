"""Pair potentials: u(r), its core, its breakpoints and its range."""

from virialkit.potentials.base import Potential
from virialkit.potentials.custom import FunctionPotential, TabulatedPotential
from virialkit.potentials.models import (
    POTENTIALS,
    HardSphere,
    LennardJones,
    Mie,
    SoftSphere,
    SquareWell,
    Yukawa,
)

__all__ = [
    "POTENTIALS",
    "FunctionPotential",
    "HardSphere",
    "LennardJones",
    "Mie",
    "Potential",
    "SoftSphere",
    "SquareWell",
    "TabulatedPotential",
    "Yukawa",
]
