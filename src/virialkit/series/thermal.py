"""Coefficients as functions of temperature."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, finite_array, frozen, positive_array
from virialkit.errors import InputError, OutOfRangeError, require_integer
from virialkit.geometry import check_dimension
from virialkit.series.virial import VirialSeries, require_orders
from virialkit.uncertainty import covariance_root, resampling_normals


def _power_derivatives(s: Floats, degree: int) -> Floats:
    """s^k and its first two derivatives, as [point, derivative, k]."""
    k = np.arange(degree + 1)
    factors = (np.ones_like(k), k, k * (k - 1))
    return np.stack([factors[m] * s[:, None] ** np.maximum(k - m, 0) for m in range(3)], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class ThermalSeries:
    """B_n(T) in the absolute convention, known with two derivatives at a list of temperatures.

    Between them it is a Hermite polynomial in ln T through up to four neighbours. Twice that
    polynomial's last term counts as the error of interpolation. It never extrapolates.
    """

    orders: tuple[int, ...]
    temperatures: Floats
    nodes: Floats  # [order, temperature, derivative]
    node_covariance: Floats  # [order, 3 temperatures, 3 temperatures]; orders are independent
    dim: int
    hard_core: bool
    label: str
    lean: Floats | float = 0.0  # in a draw: multiples of the interpolation error added, by order

    @property
    def middle_temperature(self) -> float:
        return float(self.temperatures[len(self.temperatures) // 2])

    def temperature_grid(self, points: int) -> Floats:
        """The whole range, evenly in ln T."""
        return np.geomspace(self.temperatures[0], self.temperatures[-1], points, dtype=float)

    def _basis(self, temperatures: Floats) -> Floats:
        """Rows that turn a polynomial in ln T into (B, dB/dT, d2B/dT2), as [point, 3, 3]."""
        basis = np.zeros((len(temperatures), 3, 3))
        basis[:, 0, 0], basis[:, 1, 1] = 1, 1 / temperatures
        basis[:, 2, 1], basis[:, 2, 2] = -1 / temperatures**2, 1 / temperatures**2
        return basis

    def _monomials(self, interval: int, temperatures: Floats, degree: int) -> Floats:
        low, high = np.log(self.temperatures[interval : interval + 2])
        powers = _power_derivatives(
            (np.log(temperatures) - (low + high) / 2) / (high - low), degree
        )
        return np.asarray(
            self._basis(temperatures) @ (powers / (high - low) ** np.arange(3)[:, None])
        )

    @cached_property
    def _fits(self) -> list[Floats]:
        """For each interval: [full or less twice its last term, power, node value] coefficient
        maps."""
        gaps, fits = np.diff(np.log(self.temperatures)), []
        for interval, gap in enumerate(gaps):
            members = [interval, interval + 1]
            for away in (-1, 1, -2, 2):
                node, beside = interval + away + (away > 0), interval + away
                # Much closer neighbours would magnify noise, and much farther ones add nothing.
                fits_in = 0 <= beside < len(gaps) and 1 / 3 < gaps[beside] / gap < 3
                if fits_in and len(members) < 4 and node - np.sign(away) in members:
                    members.append(node)
            size = 3 * len(members)
            matrix = self._monomials(interval, self.temperatures[members], size - 1).reshape(
                size, size
            )
            columns = np.array([3 * node + m for node in members for m in range(3)])
            fit = np.zeros((2, size, 3 * len(self.temperatures)))
            fit[0][:, columns] = np.linalg.inv(matrix)
            fit[1][:-1, columns[:-1]] = np.linalg.inv(matrix[:-1, :-1])
            fit[1] += fit[1] - fit[0]
            fits.append(fit)
        return fits

    def _weights(self, temperatures: Floats) -> Floats:
        """[full or short, point, derivative, node value]."""
        known = self.temperatures
        outside = (temperatures < known[0] * (1 - 1e-12)) | (temperatures > known[-1] * (1 + 1e-12))
        if outside.any():
            covered = f"T = {known[0]:g}" + (f" to {known[-1]:g}" if len(known) > 1 else " only")
            raise OutOfRangeError(
                f"The series of {self.label} covers {covered} and does not extrapolate to "
                f"T = {temperatures[outside][0]:g}. Compute it there."
            )
        weights = np.zeros((2, len(temperatures), 3, 3 * len(known)))
        intervals = np.searchsorted(known[1:-1], temperatures)
        for interval in np.unique(intervals) if len(known) > 1 else ():
            inside, fit = intervals == interval, self._fits[interval]
            monomials = self._monomials(interval, temperatures[inside], fit.shape[1] - 1)
            weights[:, inside] = monomials @ fit[:, None]
        points, nodes = np.nonzero(abs(temperatures[:, None] / known - 1) <= 1e-12)
        weights[:, points] = np.eye(3 * len(known)).reshape(len(known), 3, -1)[nodes]
        return weights

    def derivatives(self, temperature: ArrayLike) -> Floats:
        """(B_n, dB_n/dT, d2B_n/dT2) as [order, derivative, *temperature.shape]."""
        temperatures = positive_array("The temperature", temperature)
        distinct, back = np.unique(temperatures, return_inverse=True)
        flat = self.nodes.reshape(len(self.orders), -1)
        blocks = np.array_split(distinct, max(1, math.ceil(distinct.size / 4096)))
        full, short = np.concatenate([self._weights(block) @ flat.T for block in blocks], axis=1)
        values = (full + self.lean * (short - full)).T
        return np.asarray(values[:, :, back.reshape(temperatures.shape)])

    def derivative_covariance(self, temperature: float) -> Floats:
        """Of the three values of `derivatives` at one temperature, as [order, 3, 3]."""
        full, short = self._weights(positive_array("The temperature", [temperature]))[:, 0]
        miss = self.nodes.reshape(len(self.orders), -1) @ (full - short).T
        return np.asarray(
            full @ self.node_covariance @ full.T + miss[:, :, None] * miss[:, None, :]
        )

    def at(self, temperature: float | None = None) -> VirialSeries:
        """One isotherm; the temperature may be left out if there is only one."""
        if temperature is None:
            if len(self.temperatures) > 1:
                raise InputError(f"The series of {self.label} needs a temperature (-T).")
            temperature = float(self.temperatures[0])
        return VirialSeries.from_values(
            dict(zip(self.orders, self.derivatives(temperature)[:, 0], strict=True)),
            stderr=np.sqrt(np.maximum(self.derivative_covariance(temperature)[:, 0, 0], 0)),
            dim=self.dim,
            convention="absolute",
            hard_core=self.hard_core,
            temperature=float(temperature),
            label=self.label,
        )

    def up_to(self, order: int) -> "ThermalSeries":
        """The orders 2..order, all of which must be present."""
        require_orders(self.orders, require_integer("The highest order", order, 2), "This")
        count = order - 1
        return dataclasses.replace(
            self,
            orders=self.orders[:count],
            nodes=self.nodes[:count],
            node_covariance=self.node_covariance[:count],
            lean=np.broadcast_to(self.lean, len(self.orders))[:count],
        )

    def draws(self, count: int) -> list["ThermalSeries"]:
        """Series resampled from the covariance and the interpolation error, the same each time."""
        size = 3 * len(self.temperatures)
        normals = resampling_normals(count, len(self.orders) * (size + 1)).reshape(
            count, -1, size + 1
        )
        roots = np.array([covariance_root(matrix) for matrix in self.node_covariance])
        noise = np.einsum("nij,dnj->dni", roots, normals[:, :, 1:]).reshape(
            count, *self.nodes.shape
        )
        drawn = [
            dataclasses.replace(self, nodes=frozen(self.nodes + row), lean=lean)
            for row, lean in zip(noise, normals[:, :, 0], strict=True)
        ]
        for series in drawn:
            vars(series)["_fits"] = self._fits  # they depend on the temperatures alone
        return drawn

    def to_data(self) -> dict[str, Any]:
        return {
            "convention": "absolute",
            "orders": list(self.orders),
            "temperatures": self.temperatures.tolist(),
            "derivatives": self.nodes.tolist(),
            "covariance": self.node_covariance.tolist(),
            "dim": self.dim,
            "hard_core": self.hard_core,
            "label": self.label,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "ThermalSeries":
        orders = tuple(require_integer("An order", n, 2) for n in data["orders"])
        temperatures = frozen(positive_array("The temperatures", data["temperatures"]))
        count, size = len(orders), len(temperatures)
        nodes = finite_array("The coefficients", data["derivatives"]).reshape(count, size, 3)
        covariance = finite_array("The covariance", data["covariance"]).reshape(
            count, 3 * size, 3 * size
        )
        rest = check_dimension(data["dim"]), bool(data["hard_core"]), str(data["label"])
        return cls(orders, temperatures, frozen(nodes), frozen(covariance), *rest)

    def __repr__(self) -> str:
        return (
            f"ThermalSeries({self.label!r}, dim={self.dim}, orders={self.orders}, "
            f"temperatures={self.temperatures.tolist()})"
        )
