"""Coexistence, spinodals and critical points of any equation of state, with no starting values."""

from virialkit.phases.maxwell import (
    Coexistence,
    CriticalPoint,
    coexistence,
    coexistence_curve,
    critical_point,
    region,
)

__all__ = [
    "Coexistence",
    "CriticalPoint",
    "coexistence",
    "coexistence_curve",
    "critical_point",
    "region",
]
