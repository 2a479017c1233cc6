"""Published coefficients, simulation data and citations."""

from virialkit.literature.citations import Citation, citation
from virialkit.literature.coefficients import (
    lennard_jones_virial,
    soft_sphere_virial,
    virial,
    virial_estimates,
    virial_sources,
)
from virialkit.literature.simulations import coexistence, hard_core_simulation, simulation

__all__ = [
    "Citation",
    "citation",
    "coexistence",
    "hard_core_simulation",
    "lennard_jones_virial",
    "simulation",
    "soft_sphere_virial",
    "virial",
    "virial_estimates",
    "virial_sources",
]
