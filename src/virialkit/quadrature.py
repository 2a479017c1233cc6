"""Gauss-Legendre rules on panels, for integrands that take and return arrays."""

import functools
from collections.abc import Callable

import numpy as np

from virialkit.arrays import Floats
from virialkit.errors import NotConvergedError


@functools.cache
def gauss_rule(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def integrate(
    function: Callable[[Floats], Floats],
    low: float,
    high: float,
    rtol: float = 1e-10,
    atol: Floats | float = 0.0,
) -> Floats:
    """Integrate every component of `function`, which maps nodes [k] to values [..., k].

    Unlike SciPy's vector routines, this meets the tolerance in each component separately. The
    tolerance bounds the change on halving a panel; the halved result is far better than that.
    """
    nodes, weights = gauss_rule(16)

    def panel(a: float, b: float) -> tuple[Floats, Floats]:
        values = function(a + (b - a) * nodes)
        return (b - a) * (values @ weights), (b - a) * (abs(values) @ weights)

    whole, size = panel(low, high)
    total, pending = np.zeros_like(whole), [(low, high, whole)]
    for _ in range(4000):
        if not pending:
            return total
        a, b, coarse = pending.pop()
        middle = (a + b) / 2
        (left, left_size), (right, right_size) = panel(a, middle), panel(middle, b)
        size = np.maximum(size, left_size + right_size)
        if np.all(abs(left + right - coarse) <= rtol * size + atol) or b - a < 1e-13 * (high - low):
            total = total + left + right
        else:
            pending += [(a, middle, left), (middle, b, right)]
    raise NotConvergedError("An integral did not converge. Is its integrand smooth and finite?")
