"""Access to the package's own data files."""

import csv
import functools
from pathlib import Path

DATA = Path(__file__).parent / "data"


@functools.cache
def records(name: str) -> tuple[dict[str, str], ...]:
    lines = (DATA / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return tuple(csv.DictReader(line for line in lines if not line.startswith("#")))
