"""A published number beside ours, and the rule that gives it a status."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from virialkit.errors import VirialkitError
from virialkit.report.table import Cell, Table

STATUSES = ("agrees", "misprint", "differs", "unavailable")
SIGMAS = 2  # of the inputs' errors, in a tolerance


@dataclass(frozen=True)
class Check:
    study: str
    item: str
    published: float | None
    computed: float | None
    tolerance: float | None
    status: str
    evidence: str = ""


def last_digit(printed: str) -> float:
    """How far the true value may lie from one printed thus: a whole unit if it ends in "..."."""
    unit = 10.0 ** int(Decimal(printed.removesuffix("...")).as_tuple().exponent)
    return unit if printed.endswith("...") else unit / 2


@dataclass
class Ledger:
    """Collects one study's checks. Published numbers enter here and nowhere else."""

    study: str
    largest_inherited: float  # as a share of the published number
    checks: list[Check] = field(default_factory=list)

    def compare(
        self,
        item: str,
        printed: str,
        computed: float,
        stderr: float = 0.0,
        *,
        note: str = "",
        corrected: float | None = None,
    ) -> None:
        """`corrected` is what the paper itself implies it should have printed; `note` says why."""
        published = float(printed.removesuffix("..."))
        inherited = min(SIGMAS * stderr, self.largest_inherited * abs(published))
        tolerance = last_digit(printed) * (1 + 1e-9) + inherited
        if corrected is not None and abs(computed - corrected) <= tolerance:
            status = "misprint"
        else:
            status = "agrees" if abs(computed - published) <= tolerance else "differs"
        self.checks.append(
            Check(self.study, item, published, float(computed), tolerance, status, note)
        )

    def estimate(
        self,
        items: Sequence[str],
        printed: str,
        model: Any,
        function: Callable[[Any], Any],
        *,
        note: str = "",
    ) -> None:
        """Several numbers, separated by spaces, against a function of a model with its errors."""
        try:
            found = model.estimate(function)
        except VirialkitError as error:
            for item, text in zip(items, printed.split(), strict=True):
                self.unavailable(item, text, str(error))
            return
        for item, text, value, stderr in zip(
            items, printed.split(), found.value, found.stderr, strict=True
        ):
            self.compare(item, text, value, stderr, note=note)

    def bound(
        self, item: str, published: float, computed: float, *, above: bool = False, note: str = ""
    ) -> None:
        """A claim that something lies below the published figure, or above it."""
        status = (
            "agrees" if (computed > published if above else computed < published) else "differs"
        )
        item = f"{item} is {'above' if above else 'below'}"
        self.checks.append(Check(self.study, item, published, float(computed), 0.0, status, note))

    def unavailable(self, item: str, printed: str | None, reason: str) -> None:
        published = None if printed is None else float(printed.removesuffix("..."))
        self.checks.append(Check(self.study, item, published, None, None, "unavailable", reason))


def check_table(title: str, checks: Sequence[Check], *, evidence: bool = True) -> Table:
    several = len({check.study for check in checks}) > 1
    rows: list[list[Cell]] = [
        [
            check.study if several else None,
            check.item,
            check.published,
            check.computed,
            check.tolerance and float(f"{check.tolerance:.2g}"),
            check.status,
            check.evidence * evidence,
        ]
        for check in checks
    ]
    columns = ["study", "item", "published", "computed", "tolerance", "status", "evidence"]
    return Table(title, columns, rows).without_empty_columns()


def status_table(checks: Sequence[Check]) -> Table:
    counts = collections.Counter((check.study, check.status) for check in checks)
    studies = dict.fromkeys(check.study for check in checks)
    rows: list[list[Cell]] = [
        [study, *(counts[study, status] for status in STATUSES)] for study in studies
    ]
    return Table("Published numbers by status", ["study", *STATUSES], rows)
