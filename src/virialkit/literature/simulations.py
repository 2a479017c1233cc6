"""Simulated states: the value that holds them, and the published sets."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from virialkit.arrays import Array, Floats, finite_array, frozen, positive_array
from virialkit.errors import InputError, UnknownNameError
from virialkit.geometry import check_dimension, particle_volume
from virialkit.literature.records import records

SIMULATION_SETS = {
    "kolafa-rottner-2006": "hard disks, infinite size",
    "bernard-krauth-2011": "1024^2 hard disks near melting",
    "engel-2013": "1024^2 hard disks near melting",
    "li-2022": "870 hard disks in a 29 x 30 lattice box",
    "bannerman-2010": "hard spheres; the attribution is inferred, not confirmed",
    "kolafa-labik-malijevsky-2004": "hard spheres, infinite size",
    "nist-lennard-jones": "500 Lennard-Jones particles, cut at 3 with tail corrections",
}
_HARD_CORE_DEFAULTS = {2: "kolafa-rottner-2006", 3: "bannerman-2010"}


@dataclass(frozen=True, eq=False)
class SimulationData:
    """Z at a list of states. An error of zero means that none is known."""

    dim: int
    density: Floats
    z: Floats
    stderr: Floats
    temperature: Floats | None = None
    label: str = "simulation"
    source: str | None = None  # a citation key

    def __post_init__(self) -> None:
        check_dimension(self.dim)
        for name in ("density", "z", "stderr", "temperature"):
            if (given := getattr(self, name)) is not None:
                check = positive_array if name == "temperature" else finite_array
                object.__setattr__(self, name, frozen(check(f"The data's {name}", given)))
                if getattr(self, name).shape != (np.size(self.density),):
                    raise InputError(f"The data's {name} needs one value for each state.")

    def __len__(self) -> int:
        return len(self.density)

    @property
    def eta(self) -> Floats:
        return self.density * particle_volume(self.dim)

    def where(self, keep: Array) -> "SimulationData":
        temperature = None if self.temperature is None else self.temperature[keep]
        columns = {"density": self.density[keep], "z": self.z[keep], "stderr": self.stderr[keep]}
        return dataclasses.replace(self, temperature=temperature, **columns)  # type: ignore[arg-type]

    def between(
        self, low: float = 0, high: float = math.inf, variable: str = "density"
    ) -> "SimulationData":
        """The states whose `density` or `eta` lies in low..high, ends included."""
        values = self.eta if variable == "eta" else self.density
        return self.where((values >= low - 1e-9) & (values <= high + 1e-9))

    def at(self, temperature: float) -> "SimulationData":
        """The states at this temperature; all of them if the data has none."""
        return (
            self
            if self.temperature is None
            else self.where(np.isclose(self.temperature, temperature))
        )


def simulation(name: str) -> SimulationData:
    """A published set of simulated states."""
    if name not in SIMULATION_SETS:
        raise UnknownNameError("data set", name, SIMULATION_SETS)
    rows = [row for row in records("simulation") if row["set"] == name]

    def column(key: str) -> Floats:
        return np.array([float(row[key]) for row in rows])

    dim = int(rows[0]["dim"])
    density = column("density") if rows[0]["density"] else column("eta") / particle_volume(dim)
    temperature = column("temperature") if rows[0]["temperature"] else None
    return SimulationData(
        dim, density, column("Z"), column("stderr"), temperature, name, rows[0]["source"]
    )


def hard_core_simulation(dim: int) -> SimulationData | None:
    """The reference data for the fluid of disks or spheres.

    Disks stop at density 0.89, since the point at 0.90 may carry finite-size effects.
    """
    if dim not in _HARD_CORE_DEFAULTS:
        return None
    return simulation(_HARD_CORE_DEFAULTS[dim]).between(0, 0.89 if dim == 2 else math.inf)


class CoexistenceData(NamedTuple):
    temperature: Floats
    vapour: Floats  # density
    liquid: Floats
    label: str


def coexistence(name: str) -> CoexistenceData:
    """Simulated coexisting densities: `shukla-2000` (Yukawa, z = 1.8) or `nist-lennard-jones`."""
    rows = [row for row in records("coexistence") if row["set"] == name]
    if not rows:
        raise UnknownNameError("data set", name, {row["set"] for row in records("coexistence")})
    t, vapour, liquid = (
        frozen([float(row[k]) for row in rows]) for k in CoexistenceData._fields[:3]
    )
    return CoexistenceData(t, vapour, liquid, name)
