"""The equal-area construction, and the critical point at which it closes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Array, Floats
from virialkit.eos import EquationOfState
from virialkit.eos.isotherm import Branches, Isotherms
from virialkit.errors import NoTransitionError, SupercriticalError, require_integer
from virialkit.geometry import particle_volume
from virialkit.roots import rising_roots

_SEARCHED_TEMPERATURES = (1e-4, 1e6)  # for models that set no range of their own


@dataclass(frozen=True, eq=False)
class Coexistence:
    """Arrays shaped like the temperature, and pairs [low, high] along a last axis."""

    dim: int
    temperature: Floats | None
    beta_p: Floats
    eta: Floats
    spinodal_eta: Floats
    spinodal_beta_p: Floats

    @property
    def density(self) -> Floats:
        return self.eta / particle_volume(self.dim)

    @property
    def spinodal_density(self) -> Floats:
        return self.spinodal_eta / particle_volume(self.dim)


@dataclass(frozen=True)
class CriticalPoint:
    temperature: float
    density: float
    eta: float
    pressure: float


def _equal_area(isotherms: Isotherms, branches: Branches) -> tuple[Floats, Floats, Array]:
    """For each isotherm: the pressure (NaN if none), both packing fractions, and both branches.

    The most dilute branch is paired with each later one; the lowest pressure is the transition.
    """
    firsts = np.searchsorted(branches.isotherm, branches.isotherm)
    pairs = np.column_stack([firsts, np.arange(len(firsts))])[firsts != np.arange(len(firsts))]
    floor = np.maximum(branches.pressure[pairs, 0].max(axis=1), 1e-290)
    ceiling = branches.pressure[pairs, 1].min(axis=1)
    # So close to the critical point that rounding hides the loop, the two limits may swap.
    flat = abs(floor - ceiling) < 1e-14 * ceiling
    usable = (floor < ceiling) | flat
    pairs, floor, ceiling, flat = pairs[usable], floor[usable], ceiling[usable], flat[usable]
    rows = branches.isotherm[pairs[:, 0]]

    def phases_at(pressure: Floats) -> Floats:
        eta = isotherms.invert(
            np.repeat(pressure, 2), np.repeat(rows, 2), branches.eta[pairs.ravel()]
        )
        return eta.reshape(-1, 2)

    def imbalance(log_ratio: Floats) -> tuple[Floats, Floats]:
        pressure = ceiling * np.exp(log_ratio)
        low, high = phases_at(pressure).T
        gap = isotherms.chemical_potential_gap(pressure, rows, low, high)
        return -gap, pressure / low * (high - low) / high

    lowest = np.minimum(np.log(floor / ceiling), 0)
    log_ratio = rising_roots(imbalance, lowest, 0 * lowest, np.maximum(lowest / 2, -2), atol=1e-15)
    found = flat | (abs(imbalance(log_ratio)[0]) < 1e-8)
    pressure = ceiling * np.exp(log_ratio)
    eta = phases_at(pressure)

    # In a loop too shallow for the areas to be resolved, the isotherm is a cubic, and the phases
    # lie sqrt(3) times as far apart as the spinodals.
    inner = np.column_stack([branches.eta[pairs[:, 0], 1], branches.eta[pairs[:, 1], 0]])
    middle = inner.mean(axis=1, keepdims=True)
    shallow = (inner[:, 1:] - inner[:, :1]) < 1e-4 * middle
    eta = np.where(shallow, middle + np.sqrt(3) * (inner - middle), eta)

    best = np.full(isotherms.count, np.nan), np.zeros((isotherms.count, 2))
    best_pairs = np.zeros((isotherms.count, 2), dtype=int)
    for k in sorted(np.flatnonzero(found), key=lambda k: -pressure[k]):
        best[0][rows[k]], best[1][rows[k]], best_pairs[rows[k]] = pressure[k], eta[k], pairs[k]
    return *best, best_pairs


def _solve(model: EquationOfState, temperatures: Floats | None) -> Coexistence:
    """With NaN for the pressure of isotherms that have no transition."""
    isotherms = Isotherms(model, None if temperatures is None else temperatures.ravel())
    branches = isotherms.branches()
    pressure, eta, pairs = _equal_area(isotherms, branches)
    shape, volume = () if temperatures is None else temperatures.shape, particle_volume(model.dim)
    spinodals, limits = branches.eta[pairs, [1, 0]], branches.pressure[pairs, [1, 0]] / volume
    paired = (values.reshape(*shape, 2) for values in (eta, spinodals, limits))
    return Coexistence(model.dim, temperatures, pressure.reshape(shape)[()] / volume, *paired)


def coexistence(model: EquationOfState, temperature: ArrayLike | None = None) -> Coexistence:
    """The coexisting phases and the spinodals, at each temperature if the model has one.

    If an isotherm has several loops, this is the transition out of its most dilute phase.
    """
    result = _solve(model, model.checked_temperature(temperature))
    missing = np.isnan(result.beta_p)
    if not missing.any():
        model.state(
            eta=result.eta.T,
            temperature=None if result.temperature is None else result.temperature.T,
        )
        return result
    if result.temperature is None or not model.is_thermal:
        raise NoTransitionError(f"{model.name} has no phase transition: its pressure has no loop.")
    failed, critical = result.temperature[missing][0], _critical_point(model)
    if critical and failed >= critical.temperature * (1 - 1e-13):
        raise SupercriticalError(
            f"T = {failed:g} is supercritical: {model.name} has its critical point at "
            f"T = {critical.temperature:.8g}. Choose a lower temperature."
        )
    raise NoTransitionError(
        f"{model.name} has no phase transition at T = {failed:g}: no denser stable phase reaches "
        "the dilute one's pressure and chemical potential."
    )


def _softest(model: EquationOfState, temperatures: Floats) -> tuple[Floats, Floats]:
    """Each isotherm's lowest local minimum of rigidity (1 if it has none), and where it lies."""
    grid, rigidity, is_minimum = Isotherms(model, temperatures).scan()
    minima = np.where(is_minimum, np.minimum(rigidity, 1), 1)
    return minima.min(axis=1), grid[np.arange(len(grid)), minima.argmin(axis=1)]


def _critical_point(model: EquationOfState) -> CriticalPoint | None:
    from scipy.optimize import brentq

    if model.domain.temperatures is None:
        return None
    low, high = np.clip(model.domain.temperatures, *_SEARCHED_TEMPERATURES)
    grid = np.geomspace(high, low, 9 + int(4 * np.log(high / low)))
    previous = 0.0
    for temperature in grid:  # downwards, since a formula may fail far below its critical point
        rigidity = float(_softest(model, np.array([temperature]))[0][0])
        if rigidity < 0 < previous:
            root = brentq(
                lambda t: _softest(model, np.array([t]))[0][0],
                temperature,
                temperature * grid[0] / grid[1] if temperature != grid[1] else grid[0],
                xtol=1e-15 * temperature,
            )
            (residue,), (eta,) = _softest(model, np.array([root]))
            if abs(residue) < 1e-7:  # else the loop left the model's range instead of closing
                z = model.expand_z(np.array(eta), np.array(root), 0)[0]
                density = float(eta / particle_volume(model.dim))
                return CriticalPoint(float(root), density, float(eta), float(z * density * root))
        previous = rigidity
    return None


def critical_point(model: EquationOfState) -> CriticalPoint:
    """The highest temperature at which a loop closes."""
    if (point := _critical_point(model)) is None:
        known = model.domain.temperatures
        where = f" between T = {known[0]:g} and {known[1]:g}" if known and known[0] else ""
        raise NoTransitionError(f"{model.name} has no critical point{where}.")
    return point


def coexistence_curve(
    model: EquationOfState, points: int = 100, lowest: float | None = None
) -> Coexistence:
    """From `lowest` (default 0.6 Tc, or the model's own limit) to just below the critical point.

    The points are evenly spaced in sqrt(Tc - T), and so nearly evenly in density. Temperatures
    at which a truncated series has no stable liquid are left out.
    """
    critical = critical_point(model).temperature
    if lowest is None:
        lowest = max(0.6 * critical, (model.domain.temperatures or (0,))[0])
    else:
        coexistence(model, lowest)
    depth = np.linspace(1, 0, require_integer("The number of points", points, 1), endpoint=False)
    temperatures = np.maximum(critical - (critical - lowest) * depth**2, lowest)
    curve = _solve(model, temperatures)
    keep = ~np.isnan(curve.beta_p)
    arrays = (temperatures, curve.beta_p, curve.eta, curve.spinodal_eta, curve.spinodal_beta_p)
    return Coexistence(model.dim, *(values[keep] for values in arrays))


def region(
    model: EquationOfState,
    *,
    eta: ArrayLike | None = None,
    density: ArrayLike | None = None,
    temperature: float | None = None,
) -> Any:
    """The name of the region that each state lies in, on one isotherm.

    It is vapour, supercooled vapour, unstable, superheated liquid or liquid, or fluid where there
    is no transition. Liu's global equation has its own names.
    """
    state = model.state(eta=eta, density=density, temperature=temperature)
    phases = _solve(model, state.temperature)
    names = np.array(["vapour", "supercooled vapour", "unstable", "superheated liquid", "liquid"])
    if np.isnan(phases.beta_p):
        phase = "fluid" if model.domain.solid_above is None else "solid"
        found = np.where(state.rigidity > 0, phase, "unstable")
    else:
        found = names[np.searchsorted(np.sort(np.r_[phases.eta, phases.spinodal_eta]), state.eta)]
    return np.asarray(model.phase_name(state.eta, found)).tolist()
