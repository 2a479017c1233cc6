"""What every pair potential provides."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, finite_array
from virialkit.errors import InputError, PotentialError, require_positive
from virialkit.geometry import check_dimension
from virialkit.specs import format_spec


@dataclass(frozen=True)
class Potential(ABC):
    """A spherically symmetric pair energy u(r), in units of sigma and epsilon."""

    name: ClassVar[str]
    dim: int = field(default=3, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", check_dimension(self.dim))

    @abstractmethod
    def formula(self, r: Floats) -> Floats:
        """u(r) for core <= r < cutoff."""

    @property
    def core(self) -> float:
        """u is infinite below this distance."""
        return 0.0

    @property
    def cutoff(self) -> float:
        """u is zero from this distance on."""
        return math.inf

    @property
    def steps(self) -> tuple[float, ...]:
        """Further distances at which u jumps."""
        return ()

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """Every distance at which u may jump, in order."""
        inner = (r for r in self.steps if self.core < r < self.cutoff)
        return tuple(sorted(r for r in {self.core, *inner, self.cutoff} if 0 < r < math.inf))

    @property
    def label(self) -> str:
        """The potential as the command line spells it."""
        own = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name != "dim"}
        return format_spec(self.name, **own)

    def describe(self) -> dict[str, Any]:
        """Plain data whose `identity` and `dim` are equal just when the physics is."""
        return {"label": self.label, "identity": self.identity, "dim": self.dim}

    @property
    def identity(self) -> str:
        return self.label

    def energy(self, r: ArrayLike) -> Floats:
        """u(r), infinite inside the core."""
        distance = finite_array("The distance", r)
        result = np.where(distance < self.core, np.inf, 0.0)
        acting = (distance >= self.core) & (distance < self.cutoff)
        with np.errstate(all="ignore"):
            result[acting] = self.formula(distance[acting])
        if np.isnan(result).any():
            raise PotentialError(
                f"The potential {self.label} is NaN at r = {distance[np.isnan(result)].max():g}. "
                "Return infinity inside a core, or give the core's diameter."
            )
        return result

    def cut(self, radius: float, *, shift: bool = False) -> "Potential":
        """Zero from `radius` on; with `shift`, raised so that it is continuous there."""
        return Cut(self, radius, shift, dim=self.dim)


@dataclass(frozen=True)
class Cut(Potential):
    name = "cut"
    whole: Potential
    radius: float
    shift: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if require_positive("The cutoff", self.radius) <= self.whole.core:
            raise InputError(f"The cutoff must lie beyond the core at r = {self.whole.core:g}.")
        if not isinstance(self.shift, bool):
            raise InputError(f"shift must be true or false, not {self.shift!r}.")

    def formula(self, r: Floats) -> Floats:
        offset = self.whole.energy(np.nextafter(self.radius, 0)) if self.shift else 0
        return self.whole.energy(r) - offset

    @property
    def core(self) -> float:
        return self.whole.core

    @property
    def cutoff(self) -> float:
        return min(self.radius, self.whole.cutoff)

    @property
    def steps(self) -> tuple[float, ...]:
        return self.whole.steps

    def _extend(self, spec: str) -> str:
        options = format_spec("", cut=float(self.radius), shift=self.shift or None)
        return spec + ("," + options[1:] if ":" in spec else options)

    @property
    def label(self) -> str:
        return self._extend(self.whole.label)

    @property
    def identity(self) -> str:
        return self._extend(self.whole.identity)
