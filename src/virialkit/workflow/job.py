"""Compute, resum, perhaps simulate, and write it all down."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit import simulation
from virialkit.approximants import Approximant, Augmented, Resummed, Split, ThermalResummed, resum
from virialkit.approximants.methods import Method, parse_method
from virialkit.coefficients import VirialResult, compute_virial
from virialkit.coefficients.compute import check_request, prepare_sampler
from virialkit.eos import EquationOfState
from virialkit.errors import InputError, ignoring_warnings, require_integer, require_positive
from virialkit.files.documents import save
from virialkit.geometry import close_packing, particle_volume
from virialkit.jobs.executors import worker_count
from virialkit.jobs.storage import PathLike
from virialkit.jobs.streams import Stream
from virialkit.phases import region
from virialkit.potentials import HardSphere, Potential, Yukawa
from virialkit.potentials.analysis import well_depth
from virialkit.report.page import Section, prepare_folder, write_page
from virialkit.series import RealUnits, ThermalSeries, VirialSeries
from virialkit.simulation.results import SimulationResult, merge_simulations
from virialkit.simulation.system import choose_lattice
from virialkit.workflow.hard_report import hard_sections
from virialkit.workflow.soft_report import soft_sections

DEFAULT_SECONDS = 30.0
_REPORT_SECONDS = {True: 2.5, False: 6.0}  # kept back for the report, for hard cores and the rest
_DEFAULT_TEMPERATURES = (0.9, 1.05, 1.25, 1.5, 2.0, 3.0)  # in units of the well's depth
_SHOWN_TEMPERATURES = (1.05, 1.5, 3.0)
_PAPER_DECAY = 4.0


@dataclass(frozen=True, eq=False)
class RunOutcome:
    folder: Path
    page: Path
    result: VirialResult
    model: EquationOfState
    simulation: SimulationResult | None
    stopped_by: int | None
    sections: list[Section] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)


def _default_order(potential: Potential) -> int:
    """The highest that half a minute determines usefully."""
    if isinstance(potential, HardSphere):
        return 10 if potential.dim <= 2 else 9 if potential.dim == 3 else 8
    return 6 if potential.core or not well_depth(potential) else 5


def _default_split(potential: Potential) -> Split | None:
    if isinstance(potential, Yukawa) and potential.z < _PAPER_DECAY:
        return Split(potential, Yukawa(_PAPER_DECAY, dim=potential.dim))
    return None


def _temperatures(
    potential: Potential, asked: ArrayLike | None, units: RealUnits | None
) -> tuple[ArrayLike | None, list[float] | None]:
    """Where to compute, and which reduced temperatures to show if not all."""
    if asked is not None or isinstance(potential, HardSphere):
        return asked, None
    scale = float(f"{well_depth(potential):.3g}") or 1.0
    grid = scale * np.array(_DEFAULT_TEMPERATURES)
    return (units.kelvin(grid) if units else grid), [scale * t for t in _SHOWN_TEMPERATURES]


def run(
    potential: Potential,
    *,
    order: int | None = None,
    temperatures: ArrayLike | None = None,
    seconds: float = DEFAULT_SECONDS,
    method: Method = "auto",
    split: Split | None = None,
    simulate: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    units: RealUnits | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[VirialResult | SimulationResult], None] | None = None,
    note: str | None = None,
) -> RunOutcome:
    """Compute B2..B_order, resum them, and write a folder with the results and one HTML page.

    With a `split`, the model is the augmented expansion and the conventional one stands beside it;
    a Yukawa potential gets the paper's by default. `simulate` spends half of the time on simulated
    states. Without `out`, the folder gets a fresh name in the working directory.
    """
    started, is_hard = time.monotonic(), isinstance(potential, HardSphere)
    temperatures, shown = _temperatures(potential, temperatures, units)
    order = _default_order(potential) if order is None else order
    orders, grid = check_request(
        potential, range(2, require_integer("The order", order, 2, 12) + 1), temperatures, units
    )
    split = split or _default_split(potential)
    _check_options(potential, method, order, split, simulate)
    seconds = require_positive("The time", seconds)
    common: dict[str, Any] = {"seed": Stream.create(seed, 0).seed, "workers": worker_count(workers)}
    common |= {"overwrite": True, "progress": progress, "note": note}
    name = (
        {1: "hard-rod", 2: "hard-disk"}.get(potential.dim, "hard-sphere")
        if is_hard
        else potential.name
    )
    folder = prepare_folder(out, f"virialkit-{name}", overwrite=overwrite)

    started += prepare_sampler(potential, orders[-1])
    deadline = started + max(seconds - _REPORT_SECONDS[is_hard], 0.6 * seconds)
    stages = [(potential, "result.json", 1.0)]
    if split and not isinstance(split.reference, HardSphere):
        stages.append((split.reference, "reference.json", 2.0))
    shares = sum(share for *_, share in stages) * (2 if simulate else 1)
    results: list[VirialResult] = []
    for stream, (each, file, share) in enumerate(stages):
        stopped = any(result.stopped_by for result in results)
        budget = 1e-3 if stopped else max((deadline - time.monotonic()) * share / shares, 1e-3)
        options: dict[str, Any] = {
            "temperatures": temperatures,
            "units": units,
            "closed_forms": True,
            "stream": stream,
        }
        results.append(
            compute_virial(each, orders, seconds=budget, out=folder / file, **options, **common)
        )
        shares -= share
    stopped_by = next((result.stopped_by for result in results if result.stopped_by), None)

    conventional = _resummed(results[0].series, method)
    model: EquationOfState = conventional
    if split:
        reference = (
            results[1].series if len(results) > 1 else _hard_reference(potential.dim, order, common)
        )
        model = split.augment(_resummed(reference, method))
    save(model, folder / "model.json", overwrite=True)

    shown, simulated = shown or grid.tolist(), None
    if simulate and not stopped_by:
        budget = max(deadline - time.monotonic(), seconds / 4)
        simulated = _simulate(potential, model, shown, budget, common)
        simulated.save(folder / "simulation.json", overwrite=True)
        stopped_by = simulated.stopped_by
    with ignoring_warnings():
        if isinstance(conventional, Resummed):
            sections, summary = hard_sections(results[0], conventional, simulated)
        else:
            augmented = (
                (split, model, results[-1]) if split and isinstance(model, Augmented) else None
            )
            sections, summary = soft_sections(
                potential, results[0], conventional, augmented, shown, simulated
            )
        page = write_page(folder, f"{potential.label} in d = {potential.dim}", sections)
    return RunOutcome(folder, page, results[0], model, simulated, stopped_by, sections, summary)


def _check_options(
    potential: Potential, method: Method, order: int, split: Split | None, simulate: bool
) -> None:
    """Whatever would otherwise fail only after the sampling."""
    if isinstance(method, str):
        if "fit" in method:
            raise InputError(
                "run does not fit to simulation. Resum its result with that method instead."
            )
        method = parse_method(method, VirialSeries.from_values([1.0], dim=1, convention="packing"))
    needed = method.completed(order, potential.dim).order if isinstance(method, Approximant) else 2
    if needed > order:
        raise InputError(f"That method needs the order {needed}, not {order}. Raise --order.")
    if split and split.potential != potential:
        raise InputError("The split is of another potential.")
    if simulate:
        choose_lattice(potential.dim, None, None)


def _resummed(series: VirialSeries | ThermalSeries, method: Method) -> Resummed | ThermalResummed:
    """From the unbroken orders, which an interrupted run may have few of."""
    highest = next(n for n in range(2, 100) if n + 1 not in series.orders)
    return resum(series, "truncated" if highest < 4 else method, terms=highest)


def _hard_reference(dim: int, order: int, common: dict[str, Any]) -> VirialSeries | ThermalSeries:
    options: dict[str, Any] = common | {"progress": None, "closed_forms": True, "samples": 10**7}
    return compute_virial(HardSphere(dim=dim), range(2, order + 1), **options).series


def _simulate(
    potential: Potential,
    model: EquationOfState,
    temperatures: list[float],
    seconds: float,
    common: dict[str, Any],
) -> SimulationResult:
    """A few densities on each isotherm, leaving out those that the model finds unstable."""
    reach = (
        {2: 0.68, 3: 0.57}[potential.dim]
        * close_packing(potential.dim)
        / particle_volume(potential.dim)
    )
    densities = np.round(np.linspace(0, reach, 5)[1:], 2)
    parts: list[SimulationResult] = []
    isotherms: list[float | None] = [*temperatures] or [None]
    for temperature in isotherms:
        with ignoring_warnings():
            known = model.exists_at(
                densities * particle_volume(potential.dim), model.checked_temperature(temperature)
            )
            regions = np.full(len(densities), "fluid", dtype=object)
            regions[known] = region(model, density=densities[known], temperature=temperature)
        single = densities[np.isin(regions, ("fluid", "vapour", "liquid"))]
        share = seconds / len(isotherms)
        options: dict[str, Any] = {
            "density": single if single.size else densities[0] / 10,
            "temperature": temperature,
        }
        parts.append(simulation.simulate(potential, seconds=share, **options, **common))
        if parts[-1].stopped_by:
            break
    with ignoring_warnings():
        merged = merge_simulations(parts)
    return dataclasses.replace(merged, stopped_by=parts[-1].stopped_by)
