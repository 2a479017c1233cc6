"""The augmented virial expansion of Trokhymchuk, Melnyk & Nezbeda (2015).

The near-neighbour part of the potential is treated by its virial series, and the long-range rest
as a mean field: Z = Z_reference - a rho / T. Here a > 0 for an attraction, as in the paper's
Eqs. 2.1 and 2.7; its Eqs. 2.8, 3.2 and 3.3 carry the opposite sign.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from virialkit.arrays import Floats
from virialkit.coefficients import boyle_temperature
from virialkit.eos import EquationOfState
from virialkit.eos.formulas import ALL_TEMPERATURES
from virialkit.errors import InputError, require_positive
from virialkit.geometry import particle_volume
from virialkit.potentials import Potential
from virialkit.potentials.analysis import check_potential, radial_integral
from virialkit.potentials.damped import near_neighbour

PAPER_DAMPING = 2.2  # from z = 1.8 to z0 = 4


@dataclass(frozen=True)
class Split:
    """A potential, and the reference that stands for its near-neighbour part.

    >>> from virialkit.potentials import Yukawa
    >>> round(Split(Yukawa(1.8), Yukawa(4)).mean_field, 6)
    3.466418
    """

    potential: Potential
    reference: Potential

    def __post_init__(self) -> None:
        if (self.potential.dim, self.potential.core) != (self.reference.dim, self.reference.core):
            raise InputError(
                "A potential and its reference must share their dimension and their core."
            )

    @classmethod
    def damped(cls, potential: Potential, damping: float = PAPER_DAMPING) -> "Split":
        """The reference decays faster by exp(-damping r); `math.inf` gives hard spheres."""
        return cls(potential, near_neighbour(potential, damping))

    @classmethod
    def by_boyle_temperature(cls, potential: Potential, tolerance: float = 0.03) -> "Split":
        """The shortest-ranged reference whose augmented Boyle temperature is within `tolerance`.

        The paper proposes matching the true one, but only the undamped potential does so exactly.
        """
        from scipy.optimize import brentq

        true = boyle_temperature(potential)
        require_positive("The tolerance", tolerance)

        def excess(damping: float) -> float:
            return abs(cls.damped(potential, damping).boyle_temperature / true - 1) - tolerance

        low = 1e-9
        for high in 4.0 ** np.arange(-1, 6):
            if excess(high) > 0:
                return cls.damped(potential, brentq(excess, low, high, xtol=1e-9))
            low = high
        return cls.damped(potential, math.inf if potential.core == 1 else low)

    def rest(self, r: Floats) -> Floats:
        """The long-range part, zero where both potentials are infinite."""
        whole, near = self.potential.energy(r), self.reference.energy(r)
        return np.subtract(whole, near, out=np.zeros_like(whole), where=whole != near)

    def mean_field_beyond(self, distance: float) -> float:
        """The part of `mean_field` from distances beyond the given one."""
        check_potential(self.potential, math.inf)
        return -float(radial_integral(self.potential, self.rest, distance, self.reference)) / 2

    @cached_property
    def mean_field(self) -> float:
        """The van der Waals coefficient a, for a reference fluid with g(r) = 1."""
        return self.mean_field_beyond(self.potential.core)

    @property
    def boyle_temperature(self) -> float:
        """That of the augmented B2."""
        return boyle_temperature(self.reference, mean_field=self.mean_field)

    def augment(self, reference: EquationOfState) -> "Augmented":
        """The whole fluid's equation of state, from any for the reference fluid."""
        if reference.dim != self.potential.dim:
            raise InputError("The reference model has another dimension than the potential.")
        return Augmented(reference, self.mean_field)


class Augmented(EquationOfState):
    """Z = Z_reference - a rho / T."""

    def __init__(
        self, reference: EquationOfState, mean_field: float, name: str | None = None
    ) -> None:
        if reference.is_isotherm:
            raise InputError("The reference must be hard spheres or depend on temperature.")
        span = reference.domain.temperatures or ALL_TEMPERATURES
        domain = dataclasses.replace(reference.domain, temperatures=span)
        super().__init__(name or f"augmented {reference.name}", domain, ["Trokhymchuk2015"])
        self.reference, self.mean_field = reference, mean_field

    def _own(self, temperature: Any) -> Any:
        return temperature if self.reference.is_thermal else None

    def z(self, eta: Any, temperature: Any) -> Any:
        attraction = self.mean_field / particle_volume(self.dim) * eta / temperature
        return self.reference.z(eta, self._own(temperature)) - attraction

    def first_pole(self, temperature: Floats | None) -> Floats | float:
        return self.reference.first_pole(self._own(temperature))

    def draws(self) -> list[EquationOfState | None]:
        return [model and Augmented(model, self.mean_field) for model in self.reference.draws()]

    def alternatives(self) -> list[EquationOfState]:
        return [Augmented(model, self.mean_field) for model in self.reference.alternatives()]
