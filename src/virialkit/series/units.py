"""Between reduced units and those of the laboratory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats
from virialkit.errors import require_positive

_AVOGADRO = 6.02214076e23


@dataclass(frozen=True)
class RealUnits:
    """sigma in angstrom and epsilon/k in kelvin, for a fluid in three dimensions.

    >>> argon = RealUnits(sigma=3.405, epsilon=119.8)
    >>> print(f"{argon.coefficient(2, -5.31574512):.1f} cm3/mol at {argon.kelvin(1):.1f} K")
    -126.4 cm3/mol at 119.8 K
    """

    sigma: float
    epsilon: float

    def __post_init__(self) -> None:
        require_positive("sigma", self.sigma)
        require_positive("epsilon", self.epsilon)

    @property
    def molar_volume(self) -> float:
        """N_A sigma^3 in cm^3/mol."""
        return _AVOGADRO * (self.sigma * 1e-8) ** 3

    def reduced_temperature(self, kelvin: ArrayLike) -> Floats:
        return np.asarray(np.divide(kelvin, self.epsilon))

    def kelvin(self, temperature: ArrayLike) -> Floats:
        return np.asarray(np.multiply(temperature, self.epsilon))

    def coefficient(self, order: ArrayLike, absolute: ArrayLike) -> Floats:
        """B_n in (cm^3/mol)^(n-1), from B_n in the absolute convention."""
        scale = self.molar_volume ** (np.asarray(order) - 1)
        return np.asarray(np.asarray(absolute, dtype=float) * scale)
