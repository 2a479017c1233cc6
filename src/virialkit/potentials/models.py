"""The standard model potentials."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from virialkit.arrays import Floats
from virialkit.errors import InputError, require_positive
from virialkit.potentials.base import Potential


@dataclass(frozen=True)
class _UnitCore(Potential):
    @property
    def core(self) -> float:
        return 1.0


@dataclass(frozen=True)
class HardSphere(_UnitCore):
    """Infinite for r < 1 and zero beyond: rods, disks, spheres or hyperspheres."""

    name = "hard-sphere"

    def formula(self, r: Floats) -> Floats:
        return np.zeros_like(r)

    @property
    def cutoff(self) -> float:
        return 1.0

    def cut(self, radius: float, *, shift: bool = False) -> Potential:
        raise InputError("Hard spheres have no tail to cut.")


@dataclass(frozen=True)
class Yukawa(_UnitCore):
    """A hard core with the attraction -exp(-z (r - 1)) / r."""

    name = "yukawa"
    z: float = 1.8

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("The Yukawa decay z", self.z)

    def formula(self, r: Floats) -> Floats:
        return -np.exp(-self.z * (r - 1)) / r


@dataclass(frozen=True)
class SquareWell(_UnitCore):
    """A hard core with energy -1 out to r = range."""

    name = "square-well"
    range: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if require_positive("The well's range", self.range) <= 1:
            raise InputError(f"The well's range must exceed the core's 1, not be {self.range}.")

    def formula(self, r: Floats) -> Floats:
        return np.full_like(r, -1.0)

    @property
    def cutoff(self) -> float:
        return float(self.range)


@dataclass(frozen=True)
class LennardJones(Potential):
    """4 (r^-12 - r^-6)."""

    name = "lennard-jones"

    def formula(self, r: Floats) -> Floats:
        inverse = 1 / (r * r)
        sixth = inverse * inverse * inverse
        return 4 * sixth * (sixth - 1)


@dataclass(frozen=True)
class Mie(Potential):
    """C (r^-n - r^-m), with C such that the well's depth is 1."""

    name = "mie"
    n: float = 12
    m: float = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        if require_positive("The exponent n", self.n) <= require_positive("The exponent m", self.m):
            raise InputError(f"The Mie exponents need n > m, not n = {self.n} and m = {self.m}.")

    def formula(self, r: Floats) -> Floats:
        gap = self.n - self.m
        depth = self.n / gap * np.power(self.n / self.m, self.m / gap)
        energy: Floats = depth * r**-self.m * (r**-gap - 1)
        return energy


@dataclass(frozen=True)
class SoftSphere(Potential):
    """r^-n."""

    name = "soft-sphere"
    n: float = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("The exponent n", self.n)

    def formula(self, r: Floats) -> Floats:
        return r**-self.n


def _hard_core_in(only: int, name: str) -> Callable[..., Potential]:
    def create(*, dim: int = only) -> Potential:
        if dim != only:
            raise InputError(f"{name} means dimension {only}. For dimension {dim} use hard-sphere.")
        return HardSphere(dim=only)

    create.__doc__ = f"Hard spheres in d = {only}."
    return create


POTENTIALS: dict[str, Callable[..., Potential]] = {
    "hard-rod": _hard_core_in(1, "hard-rod"),
    "hard-disk": _hard_core_in(2, "hard-disk"),
    **{kind.name: kind for kind in (HardSphere, Yukawa, SquareWell, LennardJones, Mie, SoftSphere)},
}
