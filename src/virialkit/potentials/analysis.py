"""Checks that a potential has a virial series, and integrals over its range."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from virialkit.arrays import Floats
from virialkit.errors import InputError, PotentialError
from virialkit.geometry import ball_volume
from virialkit.potentials.base import Potential
from virialkit.quadrature import integrate

_FAR = 2.0**20
_LARGEST_EXPONENT = 280  # squares of the weights, summed, must stay below exp(709)


def _probe(potential: Potential) -> tuple[Floats, Floats]:
    edges = np.array(potential.breakpoints)
    r = np.sort(np.r_[np.geomspace(1e-6, 1e4, 8001), edges * (1 - 1e-12), edges * (1 + 1e-12)])
    return r, potential.energy(r)


def well_depth(potential: Potential) -> float:
    return max(0.0, -float(_probe(potential)[1].min()))


def length_scale(potential: Potential, temperature: float) -> float:
    """Where r^d |f(r)|, the weight of a bond on a logarithmic scale, peaks."""
    r, u = _probe(potential)
    return float(r[np.argmax(r**potential.dim * abs(np.expm1(-u / temperature)))])


def require_potential(potential: object) -> None:
    if not isinstance(potential, Potential):
        raise InputError(
            f"Expected a Potential, not {potential!r}. Wrap functions in FunctionPotential."
        )


def check_potential(potential: Potential, temperature: float, order: int = 2) -> None:
    """Refuse what has no finite coefficients up to `order` at this, the lowest, temperature."""
    r, u = _probe(potential)
    if not u.any():
        raise PotentialError(f"The potential {potential.label} is zero everywhere.")
    if u.min() == -np.inf or u[0] < min(0, 1.01 * u[np.searchsorted(r, 10 * r[0])]):
        raise PotentialError(
            f"The attraction of {potential.label} is unbounded at r = {r[np.argmin(u)]:.3g}, so "
            "the fluid collapses. Add a hard core or a stronger repulsion."
        )
    # Windows, not single points, so that an oscillating tail shows its envelope.
    window = np.linspace(1, 2, 257)
    near, far = (abs(potential.energy(x * window)).max() for x in (_FAR / 64, _FAR))
    if far > 0 and not near > far * 64 ** (potential.dim + 0.01):
        raise PotentialError(
            f"The tail of {potential.label} decays as r^-{potential.dim} or slower, so B2 does not "
            f"converge in {potential.dim} dimensions. Cut the potential or make it decay faster."
        )
    coldest = well_depth(potential) * order * (order - 1) / 2 / _LARGEST_EXPONENT
    if temperature < coldest:
        raise PotentialError(
            f"At T = {temperature:g} the Boltzmann weights of order {order} overflow. "
            f"Use T >= {coldest:.3g}, or a lower order."
        )


def radial_integral(
    potential: Potential,
    function: Callable[[Floats], Floats],
    start: float = 0.0,
    *others: Potential,
) -> Floats:
    """Integral of function(r) over space beyond `start`, split at the potentials' breakpoints.

    The function must vanish where they all do. Beyond the last panel it is taken to follow
    a power law, whose integrals over octaves form a geometric series.
    """
    dim = potential.dim
    octaves = 2.0 ** np.arange(-12, 2 * math.log2(_FAR) + 1)
    cutoff = max(each.cutoff for each in (potential, *others))
    breakpoints = [r for each in (potential, *others) for r in each.breakpoints]
    end = min(cutoff, octaves[-1])
    edges = sorted(r for r in {start, end, *octaves, *breakpoints} if start <= r <= end)
    parts = [0 * function(np.array([end]))[..., 0]]
    for low, high in itertools.pairwise(edges):
        parts.append(
            integrate(
                lambda r: function(r) * r ** (dim - 1),
                low,
                high,
                1e-11,
                1e-16 * sum(map(abs, parts)),
            )
        )
        if low > max(64, *breakpoints, 0) and np.all(
            abs(parts[-1]) <= 1e-17 * sum(map(abs, parts))
        ):
            break
    total = np.sum(parts, axis=0)
    if end < cutoff:
        ratio = np.divide(parts[-1], parts[-2], out=np.zeros_like(total), where=parts[-2] != 0)
        total = total + np.where(abs(ratio) < 1, parts[-1] * ratio / (1 - ratio), 0)
    return np.asarray(dim * ball_volume(dim) * total)
