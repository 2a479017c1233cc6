"""The coefficients of one isotherm."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, finite_array, frozen
from virialkit.errors import InputError, TooFewCoefficientsError, UnknownNameError, require_integer
from virialkit.geometry import check_dimension, particle_volume
from virialkit.uncertainty import covariance_root, format_uncertain, resampling_normals

CONVENTIONS = {
    "absolute": "B_n in sigma^(d(n-1))",
    "packing": "b_n = B_n/v_d^(n-1)",
    "ratio": "B_n/B2^(n-1)",
}
MAX_SERIES_ORDER = 1000


def convention_base(convention: str, dim: int, b2: float | None = None) -> float:
    """x such that a coefficient is b_n x^(n-1); b2 is that of hard spheres unless given."""
    if convention not in CONVENTIONS:
        raise UnknownNameError("convention", convention, CONVENTIONS)
    if convention == "ratio":
        if b2 == 0:
            raise InputError("B2 is zero, so the ratio convention is undefined. Use absolute.")
        return 1 / (b2 or 2.0 ** (dim - 1))
    return particle_volume(dim) if convention == "absolute" else 1.0


def require_orders(held: Sequence[int], highest: int, user: str) -> None:
    missing = [n for n in range(2, highest + 1) if n not in held]
    if missing:
        names = ", ".join(f"B{n}" for n in missing[:12])
        kind = "has a gap at" if held and missing[0] < max(held) else "lacks"
        raise TooFewCoefficientsError(
            f"{user} needs B2..B{highest}, but the series {kind} {names}. "
            "Compute or add those, or use fewer terms."
        )


@dataclass(frozen=True, eq=False, repr=False)
class VirialSeries:
    """Coefficients indexed by order, with their covariance. Build one with `from_values`.

    >>> series = VirialSeries.from_values([4, 10, 18.3648], dim=3, convention="packing")
    >>> series.values("ratio").round(5)
    array([1.     , 0.625  , 0.28695])
    """

    orders: tuple[int, ...]
    packing: Floats  # the convention in which classic series are whole numbers
    packing_covariance: Floats
    dim: int
    hard_core: bool = True  # no state lies beyond close packing
    temperature: float | None = None
    label: str = "series"

    @classmethod
    def from_values(
        cls,
        values: Mapping[int, float] | ArrayLike,
        *,
        dim: int,
        convention: str,
        stderr: Mapping[int, float] | ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        hard_core: bool | None = None,
        temperature: float | None = None,
        label: str = "series",
    ) -> "VirialSeries":
        """From {order: value}, or from a list that starts at B2.

        The series counts as hard-core if its B2 is that of hard spheres, unless you say otherwise.
        Values in the ratio convention are relative to the hard-sphere B2.
        """
        dim = check_dimension(dim)
        if isinstance(values, Mapping):
            orders = [require_integer("An order", n, 2, MAX_SERIES_ORDER) for n in values]
            given = finite_array("The coefficients", list(values.values()))
        else:
            given = finite_array("The coefficients", values)
            orders = list(range(2, given.size + 2))
        if given.ndim != 1 or not given.size:
            raise InputError("A series needs a list of at least one coefficient.")
        if isinstance(stderr, Mapping):
            stderr = [stderr.get(n, 0.0) for n in orders]
        matrix = _covariance_matrix(len(orders), stderr, covariance)

        with np.errstate(all="ignore"):
            scale = convention_base(convention, dim) ** (1.0 - np.array(orders))
            packing = finite_array("The coefficients in the packing convention", given * scale)
            matrix = finite_array("Their covariance", matrix * scale * scale[:, None])
        if hard_core is None:
            b2 = packing[orders.index(2)] if 2 in orders else 2.0 ** (dim - 1)
            hard_core = bool(abs(b2 / 2.0 ** (dim - 1) - 1) < 1e-3)
        rank = np.argsort(orders)
        packing, matrix = frozen(packing[rank]), frozen(matrix[np.ix_(rank, rank)])
        return cls(tuple(sorted(orders)), packing, matrix, dim, hard_core, temperature, label)

    @property
    def is_hard_spheres(self) -> bool:
        return self.hard_core and self.temperature is None

    def _jacobian(self, convention: str) -> tuple[Floats, Floats]:
        """Factors that convert from the packing convention, and the conversion's derivative."""
        own_b2 = convention == "ratio" and not self.is_hard_spheres
        if own_b2:
            require_orders(self.orders, 2, "The ratio convention")
        powers = np.array(self.orders) - 1.0
        scale = convention_base(convention, self.dim, self.packing[0] if own_b2 else None) ** powers
        jacobian = np.diag(scale)
        if own_b2:
            jacobian[:, 0] -= powers * scale * self.packing / self.packing[0]
        return scale, jacobian

    def values(self, convention: str = "absolute") -> Floats:
        return self.packing * self._jacobian(convention)[0]

    def covariance(self, convention: str = "absolute") -> Floats:
        jacobian = self._jacobian(convention)[1]
        return jacobian @ self.packing_covariance @ jacobian.T

    def stderr(self, convention: str = "absolute") -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance(convention)), 0))

    def coefficient(self, order: int, convention: str = "absolute") -> tuple[float, float]:
        """One value and its standard error."""
        if order not in self.orders:
            raise TooFewCoefficientsError(f"The series has the orders {self.orders}, not {order}.")
        index = self.orders.index(order)
        return float(self.values(convention)[index]), float(self.stderr(convention)[index])

    def up_to(self, order: int) -> "VirialSeries":
        """The orders 2..order, all of which must be present."""
        require_orders(self.orders, require_integer("The highest order", order, 2), "This")
        count = order - 1
        return dataclasses.replace(
            self,
            orders=self.orders[:count],
            packing=self.packing[:count],
            packing_covariance=self.packing_covariance[:count, :count],
        )

    def draws(self, count: int) -> list["VirialSeries"]:
        """Series resampled from the covariance, the same each time; none if it is exact."""
        if not self.packing_covariance.any():
            return []
        noise = (
            resampling_normals(count, len(self.orders)) @ covariance_root(self.packing_covariance).T
        )
        return [dataclasses.replace(self, packing=frozen(self.packing + row)) for row in noise]

    def to_data(self) -> dict[str, Any]:
        return {
            "convention": "packing",
            "values": dict(zip(map(str, self.orders), self.packing.tolist(), strict=True)),
            "covariance": self.packing_covariance.tolist(),
            "dim": self.dim,
            "hard_core": self.hard_core,
            "temperature": self.temperature,
            "label": self.label,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "VirialSeries":
        keys = ("convention", "covariance", "dim", "hard_core", "temperature", "label")
        values = {int(order): value for order, value in data["values"].items()}
        return cls.from_values(values, **{key: data[key] for key in keys})

    def __repr__(self) -> str:
        rows = zip(self.orders, self.values(), self.stderr(), strict=True)
        terms = ", ".join(f"B{n}={format_uncertain(value, error)}" for n, value, error in rows)
        return f"VirialSeries({self.label!r}, dim={self.dim}, absolute: {terms})"


def _covariance_matrix(size: int, stderr: ArrayLike | None, covariance: ArrayLike | None) -> Floats:
    if covariance is None:
        errors = np.zeros(size) if stderr is None else finite_array("The errors", stderr)
        if errors.shape != (size,) or errors.min() < 0 or errors.max() > 1e150:
            raise InputError(f"Give {size} standard errors, each between 0 and 1e150.")
        return np.diag(errors**2)
    if stderr is not None:
        raise InputError("Give standard errors or a covariance, not both.")
    matrix = finite_array("The covariance", covariance)
    if matrix.shape == (size, size) and np.diag(matrix).min() >= 0:
        errors = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
        correlation = matrix / np.outer(errors, errors)
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > -1e-8:
            return matrix
    raise InputError(f"The covariance must be a positive semi-definite {size} x {size} matrix.")
