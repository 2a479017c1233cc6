"""Potentials that users supply as a function or as a table."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, finite_array, frozen
from virialkit.errors import InputError, PotentialError, require_positive
from virialkit.potentials.base import Potential


class _Supplied(Potential):
    """Known by its title, and told from others by its values."""

    title: str

    @property
    def label(self) -> str:
        return self.title

    @property
    def identity(self) -> str:
        """A hash of u(r), rounded so that machines agree on it."""
        values = np.append(self.energy(np.geomspace(0.01, 100, 4001)), self.breakpoints)
        rounded = np.clip(values, -1e30, 1e30).astype("<f4") + np.float32(0)
        return hashlib.sha256(rounded.tobytes()).hexdigest()[:24]


@dataclass(frozen=True)
class FunctionPotential(_Supplied):
    """u(r) from a Python function, of arrays or of single numbers.

    A core, where the function is infinite, and jumps are found by a scan of 0.001 < r < 1000 in
    steps of 0.07 %. Name them in `hard_core` and `jumps` if they lie closer together than that.

    >>> FunctionPotential(lambda r: np.where(r < 1, np.inf, -1.0 * (r < 1.5))).breakpoints
    (1.0, 1.5)
    """

    name = "function"
    function: Callable[[Any], Any]
    hard_core: float | None = None
    jumps: Sequence[float] = ()
    title: str = "function"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputError(f"The potential must be a function of r, not {self.function!r}.")
        if self.hard_core is not None:
            require_positive("The core's diameter", self.hard_core)
        object.__setattr__(self, "jumps", tuple(require_positive("A jump", r) for r in self.jumps))

    def formula(self, r: Floats) -> Floats:
        try:
            return np.broadcast_to(np.asarray(self.function(r), dtype=float), r.shape)
        except (TypeError, ValueError):  # written for single numbers, with `if` or `math`
            return np.array([self._at(float(x)) for x in r.flat]).reshape(r.shape)

    def _at(self, r: float) -> float:
        try:
            return float(self.function(r))
        except (OverflowError, ZeroDivisionError):
            return math.inf if r < 1 else math.nan
        except (TypeError, ValueError) as error:
            raise PotentialError(f"The potential fails at r = {r:g}: {error}") from error

    def _squashed(self, r: Floats) -> Floats:
        """arctan(u): finite everywhere, and with the same jumps as u."""
        with np.errstate(all="ignore"):
            return np.arctan(self.formula(r))

    @cached_property
    def _scan(self) -> tuple[Floats, Floats]:
        """The first distance past each jump, and u just before it."""
        grid = np.geomspace(self.hard_core or 1e-3, 1e3, 20001)
        low, high = grid[:-1], grid[1:]
        values = self._squashed(grid)
        before, after = values[:-1], values[1:]
        for _ in range(48):  # bisection shrinks a slope's rise to nothing, but not a jump's
            middle = (low + high) / 2
            value = self._squashed(middle)
            left = abs(value - before) > abs(after - value)
            low, before = np.where(left, low, middle), np.where(left, before, value)
            high, after = np.where(left, middle, high), np.where(left, value, after)
            alive = abs(after - before) > 1e-9
            low, high, before, after = low[alive], high[alive], before[alive], after[alive]
        # With `r <= a` the jump is found one rounding step past a.
        return np.array([float(f"{r:.14g}") for r in high]), np.tan(before)

    @cached_property
    def core(self) -> float:
        if self.hard_core is not None:
            return float(self.hard_core)
        found, before = self._scan
        return float(found[0]) if found.size and before[0] > 1e15 else 0.0

    @property
    def steps(self) -> tuple[float, ...]:
        return (*map(float, self._scan[0]), *self.jumps)


@dataclass(frozen=True, eq=False)
class TabulatedPotential(_Supplied):
    """A cubic spline through rows of r and u: a hard core below the first, zero beyond the last.

    Two rows with the same r make a step, from the first one's u to the second one's.
    """

    name = "table"
    r: ArrayLike = field(repr=False)
    u: ArrayLike = field(repr=False)
    title: str = "table"

    __eq__ = object.__eq__  # the inherited comparison would look at the dimension alone
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        r, u = finite_array("A table's r", self.r), finite_array("A table's u", self.u)
        if r.ndim != 1 or r.shape != u.shape or r.size < 2 or r.min() < 0:
            raise InputError("A table needs at least two rows, each with one r >= 0 and one u.")
        if r[0] > r[-1] and np.all(np.diff(r) <= 0):
            r, u = r[::-1], u[::-1]
        order = np.argsort(r, kind="stable")
        object.__setattr__(self, "r", frozen(r[order]))
        object.__setattr__(self, "u", frozen(u[order]))
        for distances, _ in self._pieces:
            if distances.size < 2:
                raise InputError(
                    f"The table repeats r = {distances[0]:g}. Two rows at one r make a step, "
                    "which needs a further row on each side."
                )

    @cached_property
    def _pieces(self) -> list[tuple[Floats, Floats]]:
        r, u = np.asarray(self.r), np.asarray(self.u)
        breaks = np.flatnonzero(np.diff(r) == 0) + 1
        return list(zip(np.split(r, breaks), np.split(u, breaks), strict=True))

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline, PPoly

        coefficients = [CubicSpline(r, u).c for r, u in self._pieces]
        return PPoly(np.hstack(coefficients), np.unique(self.r))

    def formula(self, r: Floats) -> Floats:
        return np.asarray(self._spline(r))

    @property
    def core(self) -> float:
        return float(self._pieces[0][0][0])

    @property
    def cutoff(self) -> float:
        return float(self._pieces[-1][0][-1])

    @property
    def steps(self) -> tuple[float, ...]:
        return tuple(float(r[0]) for r, _ in self._pieces[1:])
