"""Options that several commands share, and the parsing of their values."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from virialkit.errors import InputError
from virialkit.series import RealUnits

PotentialName = Annotated[
    str,
    Argument(
        metavar="POTENTIAL",
        help="hard-disk, hard-sphere, yukawa:z=1.8, lennard-jones, table:FILE, ...; see `list`.",
    ),
]
SeriesName = Annotated[
    str,
    Argument(
        metavar="SERIES",
        help="A result file, a table of yours, or a published set such as `best` with --dim.",
    ),
]
ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A catalogue name, or a file from `resum --out` or `run`.")
]
Dim = Annotated[int | None, Option("--dim", help="Dimension of space.")]
Temperatures = Annotated[
    list[str] | None,
    Option(
        "-T", "--temperature", metavar="T", help="kT/epsilon. Repeat it, or give LOW:HIGH:COUNT."
    ),
]
Temperature = Annotated[float | None, Option("-T", "--temperature", help="kT/epsilon.")]
Etas = Annotated[
    list[str] | None,
    Option("--eta", metavar="X", help="Packing fraction. Repeat it, or give LOW:HIGH:COUNT."),
]
Densities = Annotated[
    list[str] | None,
    Option("--density", metavar="X", help="rho sigma^d. Repeat it, or give LOW:HIGH:COUNT."),
]
Seconds = Annotated[float | None, Option("--time", help="Wall seconds, compilation apart.")]
Seed = Annotated[int | None, Option("--seed", help="Drawn afresh and recorded if left out.")]
StreamNumber = Annotated[
    int | None, Option("--stream", help="One of the seed's independent streams, for job arrays.")
]
Workers = Annotated[int | None, Option("--workers", help="Default: the cores that may be used.")]
OutFile = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the result here.")]
OutFolder = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the report here.")]
Resume = Annotated[bool, Option("--resume", help="Continue or extend the run in --out.")]
Force = Annotated[bool, Option("--force", help="Overwrite what --out names.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Convention = Annotated[
    str | None, Option("--convention", help="Of a table of yours: absolute, packing or ratio.")
]
Terms = Annotated[int | None, Option("--terms", help="Use the orders up to this one.")]
Data = Annotated[
    str | None, Option("--data", metavar="FILE", help="Simulation data: a file or a built-in set.")
]
Variable = Annotated[
    str | None,
    Option("--variable", help="eta or density: the first column of data with no header."),
]
Plot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw a PNG, PDF or SVG.")]
Sigma = Annotated[float | None, Option("--sigma", help="sigma in angstrom, for real units.")]
Epsilon = Annotated[float | None, Option("--epsilon", help="epsilon/k in K; -T is then in K.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Csv = Annotated[bool, Option("--csv", help="Print the main table as CSV.")]


def numbers(option: str, items: list[str] | None, *, geometric: bool = False) -> list[float]:
    """The values of a repeated option, each a number, a comma list or LOW:HIGH:COUNT."""
    values: list[float] = []
    for item in (part for text in items or () for part in text.split(",")):
        try:
            if ":" not in item:
                values.append(float(item))
                continue
            low, high, count = item.split(":")
            if not 1 < int(count) <= 10**6 or not 0 <= float(low) < float(high) < np.inf:
                raise ValueError
            spacing = np.geomspace if geometric else np.linspace
            values += [float(f"{x:.12g}") for x in spacing(float(low), float(high), int(count))]
        except ValueError:
            raise InputError(f"{option} takes a number or LOW:HIGH:COUNT, not {item!r}.") from None
    return values


def temperature_list(items: list[str] | None) -> list[float] | None:
    """A range of temperatures is evenly spaced in ln T, as interpolation likes it."""
    return numbers("-T", items, geometric=True) or None


def order_range(text: str) -> range:
    match = re.fullmatch(r"\s*(\d{1,6})(?:\s*(?:-|\.\.)\s*(\d{1,6}))?\s*", text)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise InputError(f"--order takes N or A-B with A <= B, not {text!r}.")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def real_units(sigma: float | None, epsilon: float | None) -> RealUnits | None:
    if sigma is None and epsilon is None:
        return None
    if sigma is None or epsilon is None:
        raise InputError("Real units need both --sigma and --epsilon.")
    return RealUnits(sigma, epsilon)
