"""The interface that every equation of state shares."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, finite_array, positive_array
from virialkit.eos.isotherm import density_at
from virialkit.eos.state import PROPERTIES, State
from virialkit.errors import (
    InputError,
    OutOfRangeError,
    UndefinedPropertyError,
    UnknownNameError,
    VirialkitError,
    require_integer,
    warn,
)
from virialkit.geometry import close_packing, particle_volume
from virialkit.literature import Citation, citation
from virialkit.quadrature import gauss_rule, integrate
from virialkit.series.virial import MAX_SERIES_ORDER, convention_base
from virialkit.taylor import Jet, terms_of
from virialkit.uncertainty import Estimate

_BLOCK = 16384  # states evaluated together, so that temporaries stay in the processor's cache


@dataclass(frozen=True)
class Domain:
    """Where a model exists and where it was fitted, in packing fraction."""

    dim: int
    hard_core: bool = True  # nothing exists beyond close packing
    pole: float = math.inf
    fitted: tuple[float, float] = (0.0, math.inf)
    solid_above: float | None = None  # a solid has no low-density limit
    joins: tuple[float, ...] = ()  # where the formula changes
    temperatures: tuple[float, float] | None = None  # the range, if Z depends on temperature


def _property(name: str) -> Callable[..., Floats]:
    def method(
        self: "EquationOfState",
        *,
        eta: ArrayLike | None = None,
        density: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
    ) -> Floats:
        values: Floats = getattr(
            self.state(eta=eta, density=density, temperature=temperature), name
        )
        return values[()]

    method.__name__, method.__doc__ = name, getattr(State, name).__doc__
    return method


class EquationOfState(ABC):
    """Z as a function of packing fraction and perhaps temperature, and all that follows from it.

    Each property takes arrays: `eta=` or `density=`, and `temperature=` if the model has one.
    """

    def __init__(self, name: str, domain: Domain, sources: Sequence[str] = ()) -> None:
        self.name, self.domain, self._sources = name, domain, tuple(sources)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, dim={self.dim})"

    @abstractmethod
    def z(self, eta: Any, temperature: Any) -> Any:
        """The bare formula, on arrays or on jets in one common variable, with no checks."""

    @property
    def dim(self) -> int:
        return self.domain.dim

    @property
    def is_thermal(self) -> bool:
        return self.domain.temperatures is not None

    @property
    def is_isotherm(self) -> bool:
        """Whether it is one isotherm of a fluid whose dependence on temperature is unknown."""
        return False

    @property
    def citations(self) -> tuple[Citation, ...]:
        return tuple(map(citation, self._sources))

    def bibtex(self) -> str:
        return "\n\n".join(source.bibtex() for source in self.citations)

    def first_pole(self, temperature: Floats | None) -> Floats | float:
        """The first singularity on the positive axis."""
        return self.domain.pole

    def eta_limit(self, temperature: Floats | None = None) -> Floats | float:
        """States exist below this packing fraction."""
        packed = close_packing(self.dim) if self.domain.hard_core else math.inf
        return np.minimum(self.first_pole(temperature), packed)

    def draws(self) -> Sequence["EquationOfState | None"]:
        """The model rebuilt from resampled input, or None where that fails; empty if it is
        exact."""
        return ()

    def alternatives(self) -> Sequence["EquationOfState"]:
        """Other models that the same input supports about as well."""
        return ()

    def phase_name(self, eta: Floats, region: Any) -> Any:
        """A hook to rename the generic regions that `phases.region` finds."""
        return region

    def _expand(
        self, eta: Floats, temperature: Floats | None, order: int, in_eta: bool
    ) -> list[Floats]:
        result = np.empty((order + 1, eta.size))
        flat = eta.reshape(-1)
        flat_t = (
            None if temperature is None else np.broadcast_to(temperature, eta.shape).reshape(-1)
        )
        with np.errstate(all="ignore"):
            for start in range(0, eta.size, _BLOCK):
                block = slice(start, start + _BLOCK)
                point = [flat[block], None if flat_t is None else flat_t[block]]
                if order:
                    point[not in_eta] = Jet.variable(point[not in_eta], order)  # type: ignore[call-overload]
                for row, term in zip(result, terms_of(self.z(*point), order), strict=True):
                    row[block] = term
        if not np.isfinite(result).all():
            bad = flat[~np.isfinite(result).all(axis=0)][0]
            raise OutOfRangeError(f"{self.name} is undefined or overflows at eta = {bad:.6g}.")
        return list(result.reshape(order + 1, *eta.shape))

    def expand_z(self, eta: Floats, temperature: Floats | None, order: int) -> list[Floats]:
        """Taylor coefficients of Z in eta."""
        return self._expand(eta, temperature, order, in_eta=True)

    def z_temperature_slope(self, eta: Floats, temperature: Floats | None) -> Floats | float:
        return self._expand(eta, temperature, 1, in_eta=False)[1] if self.is_thermal else 0.0

    def excess_z(self, eta: Floats, temperature: Floats | None) -> Floats:
        """Taylor coefficients of Z - 1 in temperature, as [term, *eta.shape]."""
        terms = np.array(self._expand(eta, temperature, 2 if self.is_thermal else 0, in_eta=False))
        terms[0] -= 1
        dilute = (abs(terms[0]) < 1e-3) & (eta < 1e-3)
        if dilute.any():  # Z - 1 has lost its digits there, but the integral of Z' has not
            nodes, weights = gauss_rule(3)
            t = (
                None
                if temperature is None
                else np.broadcast_to(temperature, eta.shape)[dilute, None]
            )
            slopes = self.expand_z(eta[dilute, None] * nodes, t, 1)[1]
            terms[0, ...][dilute] = eta[dilute] * (slopes @ weights)
        return terms

    def expand_helmholtz(self, eta: Floats, temperature: Floats | None) -> list[Floats]:
        """Taylor coefficients in temperature of the integral of (Z - 1)/eta."""
        if self.domain.solid_above is not None:
            raise UndefinedPropertyError(
                f"{self.name} describes a solid, whose Z fixes the free energy only up to a "
                "constant that is not known here."
            )
        flat = eta.reshape(-1, 1)
        flat_t = (
            None if temperature is None else np.broadcast_to(temperature, eta.shape).reshape(-1, 1)
        )
        total = np.zeros((3 if self.is_thermal else 1, eta.size))
        for start in range(0, eta.size, _BLOCK // 16):
            block = slice(start, start + _BLOCK // 16)
            for low, high in itertools.pairwise((0, *self.domain.joins, math.inf)):
                width = np.clip(flat[block], low, high) - low
                t = None if flat_t is None else flat_t[block]
                total[:, block] += self._integrate_excess(low, width, t)
        return list(total.reshape(len(total), *eta.shape))

    def _integrate_excess(self, low: float, width: Floats, temperature: Floats | None) -> Floats:
        def integrand(x: Floats) -> Floats:
            eta = low + width * x
            return self.excess_z(eta, temperature) * (width / eta if low else 1 / x)

        return integrate(integrand, 0, 1, atol=1e-12 * width[:, 0])

    def checked_temperature(self, temperature: ArrayLike | None) -> Floats | None:
        if temperature is not None:
            return positive_array("The temperature", temperature)
        known = self.domain.temperatures
        if known and known[0] != known[1]:
            raise InputError(f"{self.name} depends on temperature: give one (-T).")
        return np.array(known[0]) if known else None

    def state(
        self,
        *,
        eta: ArrayLike | None = None,
        density: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
    ) -> State:
        """Checked states, whose properties share their work."""
        if (eta is None) == (density is None):
            raise InputError("Give either a packing fraction (eta) or a density.")
        name, given = ("The packing fraction", eta) if density is None else ("The density", density)
        values = finite_array(name, given)  # type: ignore[arg-type]
        if values.size and values.min() < 0:
            raise InputError(f"{name} cannot be negative, as {values.min():g} is.")
        values = values if density is None else values * particle_volume(self.dim)
        temperatures = self.checked_temperature(temperature)
        if temperatures is not None:
            try:
                values = np.broadcast_arrays(values, temperatures)[0]
            except ValueError:
                raise InputError("The densities and temperatures have different shapes.") from None
        self._check_range(values, temperatures)
        return State(self, values, temperatures)

    def exists_at(self, eta: Floats, temperature: Floats | None = None) -> Any:
        inside = eta < self.eta_limit(temperature)
        return (
            inside if self.domain.solid_above is None else inside & (eta > self.domain.solid_above)
        )

    def _check_range(self, eta: Floats, temperature: Floats | None) -> None:
        inside = self.exists_at(eta, temperature)
        if not inside.all():
            bad = eta[~inside][0]
            limit = np.broadcast_to(self.eta_limit(temperature), eta.shape)[~inside][0]
            if bad < limit:
                reason = f"it describes a solid, above eta = {self.domain.solid_above:.6g}"
            else:
                edge = "close packing" if limit == close_packing(self.dim) else "a singularity"
                reason = f"that is past {edge} at eta = {limit:.6g}"
            raise OutOfRangeError(f"{self.name} has no state at eta = {bad:.6g}: {reason}.")
        low, high = self.domain.fitted
        if eta.size and (eta.min() < low - 1e-9 or eta.max() > high + 1e-9):
            warn(
                f"{self.name} is meant for eta = {low:.4g} to {high:.4g}; beyond that it "
                "extrapolates."
            )

    compressibility_factor = _property("compressibility_factor")
    beta_p = _property("beta_p")
    pressure = _property("pressure")
    helmholtz_residual = _property("helmholtz_residual")
    entropy_residual = _property("entropy_residual")
    energy_residual = _property("energy_residual")
    beta_mu = _property("beta_mu")
    beta_mu_residual = _property("beta_mu_residual")
    rigidity = _property("rigidity")
    isothermal_compressibility = _property("isothermal_compressibility")
    heat_capacity_v = _property("heat_capacity_v")
    heat_capacity_p = _property("heat_capacity_p")

    def density(
        self,
        *,
        beta_p: ArrayLike | None = None,
        pressure: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
        branch: str = "stable",
    ) -> Floats:
        """The density at a pressure: on the `stable` branch, or the `low` or `high` one of a
        loop."""
        if (beta_p is None) == (pressure is None):
            raise InputError("Give either beta_p or pressure.")
        if branch not in ("stable", "low", "high"):
            raise UnknownNameError("branch", branch, ("stable", "low", "high"))
        temperatures = self.checked_temperature(temperature)
        target = finite_array("The pressure", beta_p if pressure is None else pressure)  # type: ignore[arg-type]
        if pressure is not None and temperatures is not None:
            target = target / temperatures
        eta = density_at(self, target, temperatures, branch)
        return self.state(eta=eta, temperature=temperatures).density[()]

    def virial_coefficients(
        self, order: int, convention: str = "absolute", *, temperature: float | None = None
    ) -> Floats:
        """The coefficients of the orders 2..order."""
        if self.domain.solid_above is not None:
            raise UndefinedPropertyError(
                f"{self.name} describes a solid, which has no virial series."
            )
        count = require_integer("The order", order, 2, MAX_SERIES_ORDER) - 1
        temperatures = self.checked_temperature(temperature)
        b2 = self.scaled_series(1, 1.0, temperatures)[0] if convention == "ratio" else None
        values = self.scaled_series(count, convention_base(convention, self.dim, b2), temperatures)
        if not np.isfinite(values).all():
            raise OutOfRangeError(
                f"In the {convention} convention the coefficients of {self.name} overflow "
                "from order "
                f"{np.isfinite(values).argmin() + 2} on. Ask for fewer, or for the ratio "
                "convention."
            )
        return values

    def scaled_series(self, count: int, base: float, temperature: Floats | None) -> Floats:
        """b_n base^(n-1) for n = 2..count+1."""
        with np.errstate(all="ignore"):
            series = self.z(Jet.variable(0.0, count, base), temperature)
        return np.array(terms_of(series, count)[1:], dtype=float).reshape(count)

    def estimate(
        self,
        quantity: str | Sequence[str] | Callable[["EquationOfState"], ArrayLike],
        **state: ArrayLike | None,
    ) -> Estimate:
        """A quantity with the errors that the model inherits from its input.

        Name a property, or several, and give the states as for `state`. Or pass any function of a
        model, such as `lambda model: critical_point(model).temperature`.
        """
        if callable(quantity):
            function = quantity
        else:
            function = self._property_function(quantity, self.state(**state))
        value = np.asarray(function(self), dtype=float)

        def table(models: Sequence[EquationOfState | None]) -> Floats:
            rows = np.full((len(models), *value.shape), np.nan)
            for index, model in enumerate(models):
                try:
                    rows[index] = np.nan if model is None else function(model)
                except VirialkitError:
                    continue  # counted among the draws with no valid solution
            return rows

        with np.errstate(invalid="ignore"):
            spread = np.fmax.reduce(abs(table(self.alternatives()) - value), axis=0, initial=0)
            return Estimate.from_draws(value, table(self.draws()), spread)

    @staticmethod
    def _property_function(
        names: str | Sequence[str], state: State
    ) -> Callable[["EquationOfState"], Floats]:
        listed = [names] if isinstance(names, str) else list(names)
        for name in listed:
            if name not in PROPERTIES:
                raise UnknownNameError("property", name, PROPERTIES)

        def function(model: EquationOfState) -> Floats:
            inside = model.exists_at(state.eta, state.temperature)
            lowest = model.domain.solid_above is not None
            own = State(
                model, state.eta if lowest else np.where(inside, state.eta, 0), state.temperature
            )
            values = np.array([np.where(inside, getattr(own, name), np.nan) for name in listed])
            return values[0] if isinstance(names, str) else values

        return function
