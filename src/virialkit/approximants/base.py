"""What every resummation method provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from virialkit.approximants.form import Form, Polynomial


@dataclass(frozen=True)
class Approximant(ABC):
    """A rule that turns the first terms of Z = 1 + b2 eta + ... into a closed form."""

    @property
    @abstractmethod
    def spec(self) -> str:
        """The method as the command line spells it."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The highest order that it matches, once `completed`."""

    @abstractmethod
    def fit(self, z: Polynomial, dim: int) -> Form:
        """`z` holds the series through `order`; b_n is its coefficient of eta^(n-1)."""

    @abstractmethod
    def lowered(self) -> "Approximant | None":
        """The next smaller member of its family, by which it is judged on held-out orders."""

    def completed(self, available: int, dim: int) -> "Approximant":
        """With defaults filled in for a series that reaches the order `available`."""
        return self
