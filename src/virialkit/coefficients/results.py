"""What a computation of virial coefficients leaves behind, and how such results combine."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from virialkit.arrays import Floats, finite_array, frozen, positive_array
from virialkit.errors import MergeError, TooFewCoefficientsError, require_integer, warn
from virialkit.geometry import ball_volume, check_dimension
from virialkit.jobs.driver import FEWEST_BATCHES
from virialkit.jobs.storage import PathLike, claim_output, read_document
from virialkit.jobs.streams import Stream
from virialkit.jobs.tally import Tally
from virialkit.series import RealUnits, ThermalSeries, VirialSeries
from virialkit.series.closed_forms import hard_sphere_ratios

VIRIAL_FORMAT = "virialkit-virial"
FEWEST_HITS = 100


@dataclass(frozen=True, eq=False)
class Deterministic:
    """One order from a closed form or quadrature; the columns are as in a sampler's tally."""

    method: str
    values: Floats
    errors: Floats
    cpu_seconds: float


def closed_form(order: int, dim: int) -> Deterministic:
    value = hard_sphere_ratios(dim)[order] * (ball_volume(dim) / 2) ** (order - 1)
    return Deterministic("closed form", np.array([value]), np.zeros(1), 0.0)


@dataclass(frozen=True, eq=False)
class Sampled:
    """One order from one stream."""

    tuning: dict[str, Any]
    grain: float
    tally: Tally

    @property
    def samples(self) -> int:
        return self.tally.batches * int(self.tuning["batch_samples"])

    @property
    def unseen_variance(self) -> float:
        """That of one rare contribution: a run cannot rule out what it has not yet met."""
        return (self.grain / self.tally.batches) ** 2

    @property
    def covariance(self) -> Floats:
        is_value = np.arange(len(self.tally.sums)) % 3 == 0
        return np.asarray(
            self.tally.covariance + self.unseen_variance * np.outer(is_value, is_value)
        )


@dataclass(frozen=True, eq=False)
class Part:
    """The work of one stream, with the settings of each command that added to it."""

    stream: Stream
    orders: dict[int, Sampled]
    settings: tuple[dict[str, Any], ...]


@dataclass(frozen=True)
class Coefficient:
    """One line of a result, in the absolute convention."""

    order: int
    temperature: float | None
    value: float
    stderr: float
    samples: int
    cpu_seconds: float  # of the order, shared by its temperatures
    method: str
    reliable: bool  # enough samples contributed for the error bar to be believed
    derivatives: tuple[float, ...] = ()  # dB/dT and d2B/dT2
    derivative_stderr: tuple[float, ...] = ()

    @property
    def resolved(self) -> bool:
        return self.reliable and self.stderr < abs(self.value)

    @property
    def status(self) -> str:
        if self.method != "sampled" or self.resolved:
            return self.method
        return "unresolved" if self.reliable else "too few hits"


@dataclass(frozen=True, eq=False)
class VirialResult:
    """Coefficients with the sums behind them, so that a run can be resumed or merged."""

    potential: dict[str, Any]
    hard_core: bool
    temperatures: tuple[float, ...]  # none for hard spheres
    deterministic: dict[int, Deterministic] = field(repr=False)
    parts: tuple[Part, ...] = field(repr=False)
    units: RealUnits | None = None
    stopped_by: int | None = None  # the signal that cut the run short

    @property
    def dim(self) -> int:
        return int(self.potential["dim"])

    def pieces(self, order: int) -> list[Sampled]:
        """The parts' tallies of this order that are long enough to have an error."""
        held = (part.orders[order] for part in self.parts if order in part.orders)
        return [piece for piece in held if piece.tally.batches > 1]

    @property
    def orders(self) -> tuple[int, ...]:
        sampled = {order for part in self.parts for order in part.orders if self.pieces(order)}
        return tuple(sorted(sampled | set(self.deterministic)))

    def pooled(self, order: int) -> tuple[Floats, Floats]:
        """Mean and covariance of an order's columns.

        Parts are weighted by their samples. Weights from their error bars would bias the mean,
        because a part that met a rare large term has both a shifted value and a larger error.
        """
        if order in self.deterministic:
            return self.deterministic[order].values, np.diag(self.deterministic[order].errors ** 2)
        pieces = self.pieces(order)
        shares = np.array([piece.samples for piece in pieces], dtype=float)
        shares /= shares.sum()
        mean = shares @ np.array([piece.tally.mean for piece in pieces])
        return mean, np.tensordot(shares**2, [piece.covariance for piece in pieces], 1)

    @property
    def coefficients(self) -> list[Coefficient]:
        return [line for order in self.orders for line in self._lines(order)]

    def _lines(self, order: int) -> list[Coefficient]:
        mean, covariance = self.pooled(order)
        temperatures = self.temperatures or (None,)
        values = mean.reshape(len(temperatures), -1).tolist()
        errors = np.sqrt(np.diag(covariance)).reshape(len(temperatures), -1).tolist()
        if order in self.deterministic:
            exact = self.deterministic[order]
            effort = 0, exact.cpu_seconds, exact.method, True
        else:
            pieces = self.pieces(order)
            batches = sum(piece.tally.batches for piece in pieces)
            unseen = sum(piece.grain**2 for piece in pieces) / batches**2
            reliable = (
                sum(piece.tally.hits for piece in pieces) >= FEWEST_HITS
                and batches >= FEWEST_BATCHES
                and bool(unseen < 0.5 * covariance[0, 0])
            )
            cpu_seconds = sum(piece.tally.cpu_seconds for piece in pieces)
            effort = sum(piece.samples for piece in pieces), cpu_seconds, "sampled", reliable
        return [
            Coefficient(
                order, temperature, value[0], error[0], *effort, (*value[1:],), (*error[1:],)
            )
            for temperature, value, error in zip(temperatures, values, errors, strict=True)
        ]

    @property
    def series(self) -> VirialSeries | ThermalSeries:
        orders, label = self.orders, str(self.potential["label"])
        if not orders:
            raise TooFewCoefficientsError("The run holds no coefficient yet. Resume it.")
        means, covariances = map(np.array, zip(*map(self.pooled, orders), strict=True))
        if self.temperatures:
            nodes = frozen(means.reshape(len(orders), -1, 3))
            temperatures, covariances = frozen(self.temperatures), frozen(covariances)
            return ThermalSeries(
                orders, temperatures, nodes, covariances, self.dim, self.hard_core, label
            )
        return VirialSeries.from_values(
            dict(zip(orders, means[:, 0], strict=True)),
            stderr=np.sqrt(covariances[:, 0, 0]),
            dim=self.dim,
            convention="absolute",
            hard_core=True,
            label=label,
        )

    @property
    def best_series(self) -> VirialSeries | ThermalSeries:
        """For resumming: with the closed forms of hard spheres, whether B2..B4 were sampled or
        not."""
        if self.temperatures:
            return self.series
        exact = {order: closed_form(order, self.dim) for order in (2, 3, 4)}
        return dataclasses.replace(self, deterministic=self.deterministic | exact).series

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        with claim_output(path, may_exist=overwrite) as output:
            output.write(VIRIAL_FORMAT, self.to_data())

    def to_data(self) -> dict[str, Any]:
        deterministic = {
            str(order): vars(exact)
            | {"values": exact.values.tolist(), "errors": exact.errors.tolist()}
            for order, exact in self.deterministic.items()
        }
        parts = [
            {
                "seed": part.stream.seed,
                "stream": part.stream.number,
                "settings": list(part.settings),
                "orders": {
                    str(order): {"tuning": piece.tuning, "grain": piece.grain}
                    | piece.tally.to_data()
                    for order, piece in part.orders.items()
                },
            }
            for part in self.parts
        ]
        return {
            "potential": self.potential,
            "hard_core": self.hard_core,
            "temperatures": list(self.temperatures),
            "units": self.units and dataclasses.asdict(self.units),
            "convention": "absolute",
            "coefficients": [dataclasses.asdict(line) for line in self.coefficients],
            "deterministic": deterministic,
            "parts": parts,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "VirialResult":
        """The listed coefficients are for readers of the file; the sums are what counts."""
        temperatures = tuple(positive_array("The temperatures", data["temperatures"]).tolist())
        columns = 3 * len(temperatures) or 1

        def deterministic(entry: dict[str, Any]) -> Deterministic:
            values, errors = (
                finite_array(k, entry[k]).reshape(columns) for k in ("values", "errors")
            )
            return Deterministic(str(entry["method"]), values, errors, float(entry["cpu_seconds"]))

        def sampled(entry: dict[str, Any]) -> Sampled:
            require_integer("batch_samples", entry["tuning"]["batch_samples"], 1)
            return Sampled(entry["tuning"], float(entry["grain"]), Tally.from_data(entry, columns))

        parts = tuple(
            Part(
                Stream.create(int(part["seed"]), part["stream"]),
                {_order(key): sampled(entry) for key, entry in part["orders"].items()},
                tuple(part["settings"]),
            )
            for part in data["parts"]
        )
        described = data["potential"]
        potential = {key: str(described[key]) for key in ("label", "identity")}
        return cls(
            potential | {"dim": check_dimension(described["dim"])},
            bool(data["hard_core"]),
            temperatures,
            {_order(key): deterministic(entry) for key, entry in data["deterministic"].items()},
            parts,
            data["units"] and RealUnits(**data["units"]),
        )

    def physics_difference(self, other: "VirialResult") -> str | None:
        """What keeps two results from describing the same coefficients, if anything."""
        if self.potential["identity"] != other.potential["identity"]:
            return f"the potentials differ ({self.potential['label']}, {other.potential['label']})"
        if self.dim != other.dim:
            return f"the dimensions differ ({self.dim}, {other.dim})"
        mine, theirs = self.temperatures, other.temperatures
        if len(mine) != len(theirs) or not np.allclose(mine, theirs, rtol=1e-12, atol=0):
            return f"the temperatures differ ({list(mine)}, {list(theirs)})"
        if self.units and other.units and self.units != other.units:
            return f"the real units differ ({self.units}, {other.units})"
        return None


def _order(key: str) -> int:
    return require_integer("An order", int(key), 2, 100)


def load_result(path: PathLike) -> VirialResult:
    """Read a file that `compute_virial`, `virial --out` or `merge --out` wrote."""
    return read_document(path, {VIRIAL_FORMAT: VirialResult.from_data})


def merge_results(results: Sequence[VirialResult]) -> VirialResult:
    """Combine independent runs of the same potential and temperatures; their orders may differ."""
    if not results:
        raise MergeError("There is nothing to merge.")
    units = next((result.units for result in results if result.units), None)
    first = dataclasses.replace(results[0], units=units, stopped_by=None)
    seen: set[tuple[Stream, int]] = set()
    for position, result in enumerate(results, 1):
        if difference := first.physics_difference(result):
            raise MergeError(f"Run {position} cannot be merged with the first: {difference}.")
        for stream, order in ((part.stream, n) for part in result.parts for n in part.orders):
            if (stream, order) in seen:
                raise MergeError(
                    f"Run {position} holds stream {stream.number} of seed {stream.seed}, whose "
                    f"B{order} would be counted twice. Give every job its own --stream, and leave "
                    "out files that an earlier merge already contains."
                )
            seen.add((stream, order))
    merged = dataclasses.replace(
        first,
        deterministic={n: exact for result in results for n, exact in result.deterministic.items()},
        parts=tuple(part for result in results for part in result.parts),
    )
    for order in merged.orders:
        _warn_of_disagreement(order, merged.pieces(order))
    return merged


def _warn_of_disagreement(order: int, pieces: list[Sampled]) -> None:
    from scipy.special import chdtrc

    pieces = [piece for piece in pieces if piece.tally.batches >= FEWEST_BATCHES]
    if len(pieces) < 2:
        return
    values = np.array([piece.tally.mean[::3] for piece in pieces])
    weights = 1 / np.array([np.diag(piece.covariance)[::3] for piece in pieces])
    centre = (weights * values).sum(axis=0) / weights.sum(axis=0)
    chi_squared = (weights * (values - centre) ** 2).sum(axis=0).max()
    if chdtrc(len(pieces) - 1, chi_squared) < 1e-3 / math.sqrt(len(centre)):
        warn(
            f"The {len(pieces)} parts of B{order} disagree beyond their errors (chi-squared "
            f"{chi_squared:.1f} for {len(pieces) - 1} degrees of freedom). Check each file."
        )
