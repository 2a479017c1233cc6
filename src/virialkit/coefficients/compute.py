"""From a potential to its virial coefficients."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import Floats, positive_array
from virialkit.coefficients.low_orders import second_coefficient, third_coefficient
from virialkit.coefficients.results import (
    FEWEST_HITS,
    VIRIAL_FORMAT,
    Deterministic,
    Part,
    Sampled,
    VirialResult,
    closed_form,
    load_result,
)
from virialkit.errors import InputError, require_integer, warn
from virialkit.geometry import ball_volume
from virialkit.jobs.budget import Budget
from virialkit.jobs.driver import Task, drive
from virialkit.jobs.executors import executor_or_threads, worker_count
from virialkit.jobs.pool import Pool
from virialkit.jobs.signals import StopRequest
from virialkit.jobs.storage import PathLike, claim_run_output, run_settings
from virialkit.jobs.streams import Stream
from virialkit.jobs.tally import Tally
from virialkit.potentials import HardSphere, Potential
from virialkit.potentials.analysis import (
    check_potential,
    length_scale,
    require_potential,
    well_depth,
)
from virialkit.series import RealUnits, ThermalSeries, VirialSeries

if TYPE_CHECKING:
    from virialkit.coefficients.samplers import Sampler

MAX_HARD_ORDER, MAX_SOFT_ORDER, MAX_TEMPERATURES = 12, 10, 100


def compute_virial(
    potential: Potential,
    orders: int | Iterable[int],
    *,
    temperatures: ArrayLike | None = None,
    seconds: float | None = None,
    samples: float | None = None,
    rtol: float | None = None,
    seed: int | None = None,
    stream: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    closed_forms: bool = False,
    units: RealUnits | None = None,
    progress: Callable[[VirialResult], None] | None = None,
    note: str | None = None,
) -> VirialResult:
    """Compute the given orders, within one budget (10 s if none is given).

    `seconds` is wall time, shared among the orders where it most narrows the error of Z in the
    dense fluid. `samples` and `rtol` hold for each order. With `samples`, the result depends on
    (seed, stream) alone, whatever the workers or interruptions. Ctrl-C returns the result so far.

    With `out` the run is checkpointed to that file, and `resume` continues it. `workers` is the
    number of threads, or of the `executor`'s workers. With `units`, temperatures are in kelvin.
    `closed_forms` takes B3 and B4 of hard spheres from their formulas instead of sampling them.
    `progress` gets the running result, and `note` is stored with the settings.
    """
    started = time.monotonic()
    budget, workers = Budget.create(seconds, samples, rtol), worker_count(workers)
    wanted, grid = check_request(potential, orders, temperatures, units)
    is_hard = isinstance(potential, HardSphere)
    exact_orders = [n for n in wanted if n <= (3 if not is_hard else 4 if closed_forms else 2)]
    sampled_orders = [n for n in wanted if n not in exact_orders]
    part = Part(Stream.create(seed, stream), {}, ())
    result = VirialResult(
        potential.describe(), potential.core >= 1, (*grid.tolist(),), {}, (), units
    )

    with contextlib.ExitStack() as stack:
        output = stack.enter_context(claim_run_output(out, resume, overwrite))
        if resume and output and output.path.exists():
            stored = load_result(output.path)
            part = _resumable_part(stored, result, sampled_orders, seed, stream)
            result = dataclasses.replace(stored, units=units or stored.units)
        deterministic = result.deterministic | {
            n: _deterministic(potential, n, grid)
            for n in exact_orders
            if n not in result.deterministic
        }
        compiling = time.monotonic()
        samplers = _compiled_samplers(potential, sampled_orders, grid)
        started += time.monotonic() - compiling
        tasks = {n: _task(sampler, part, potential, grid) for n, sampler in samplers.items()}
        settings = run_settings(budget, workers, note)

        def snapshot() -> VirialResult:
            pieces = {n: Sampled(s.tuning, s.grain, tasks[n].tally) for n, s in samplers.items()}
            parts = (Part(part.stream, pieces, (*part.settings, settings)),)
            return dataclasses.replace(result, deterministic=deterministic, parts=parts)

        def observe() -> None:
            if output:
                output.checkpoint(VIRIAL_FORMAT, lambda: snapshot().to_data())
            if progress:
                progress(snapshot())

        if output:
            output.write(VIRIAL_FORMAT, snapshot().to_data())
        stop = stack.enter_context(StopRequest())
        # Twice the workers, so that none waits while a result is counted.
        pool = Pool(stack.enter_context(executor_or_threads(executor, workers)), 2 * workers, stop)
        deadline = started + (budget.seconds or math.inf)
        chunk_seconds = 0.1 if executor is None else 0.5
        try:
            drive([*tasks.values()], budget, deadline, pool, chunk_seconds, observe)
        finally:
            final = dataclasses.replace(snapshot(), stopped_by=stop.signum)
            if output:
                output.finish(VIRIAL_FORMAT, final.to_data(), final)
    _warn_of_weak_orders(final, wanted)
    return final


def virial_series(potential: Potential, order: int, **options: Any) -> VirialSeries | ThermalSeries:
    """B2..B_order, from closed forms or quadrature where they exist and by sampling beyond.

    It takes the options of `compute_virial`. Hard spheres give a `VirialSeries`, and any other
    potential a `ThermalSeries` over its `temperatures`.
    """
    orders = range(2, require_integer("The order", order, 2, MAX_HARD_ORDER) + 1)
    options.setdefault("closed_forms", True)
    return compute_virial(potential, orders, **options).series


def check_request(
    potential: Potential,
    orders: int | Iterable[int],
    temperatures: ArrayLike | None,
    units: RealUnits | None = None,
) -> tuple[list[int], Floats]:
    """The orders and reduced temperatures, sorted, or the reason why they cannot be computed."""
    require_potential(potential)
    is_hard = isinstance(potential, HardSphere)
    highest = MAX_HARD_ORDER if is_hard else MAX_SOFT_ORDER
    listed = orders if isinstance(orders, Iterable) else [orders]
    wanted = sorted(
        {require_integer(f"The order for {potential.label}", n, 2, highest) for n in listed}
    )
    if not wanted:
        raise InputError("Name at least one order.")
    if units and potential.dim != 3:
        raise InputError("Real units, in cm^3/mol, need three dimensions.")
    grid = np.unique(
        positive_array("The temperature", [] if temperatures is None else temperatures)
    )
    if is_hard:
        return wanted, grid[:0]
    if not 0 < grid.size <= MAX_TEMPERATURES:
        raise InputError(
            f"{potential.label} needs a temperature (-T), and at most {MAX_TEMPERATURES}."
        )
    grid = units.reduced_temperature(grid) if units else grid
    check_potential(potential, grid[0], wanted[-1])
    return wanted, grid


def _resumable_part(
    stored: VirialResult,
    asked: VirialResult,
    orders: list[int],
    seed: int | None,
    stream: int | None,
) -> Part:
    if len(stored.parts) != 1:
        raise InputError("A merged file cannot be resumed. Run a new --stream and merge that in.")
    (part,) = stored.parts
    difference = stored.physics_difference(asked)
    if sorted(part.orders) != orders:
        difference = f"the sampled orders differ ({sorted(part.orders)}, {orders})"
    if not part.stream.matches(seed, stream):
        difference = f"it has seed {part.stream.seed} and stream {part.stream.number}"
    if difference:
        raise InputError(f"Cannot resume with other settings than the file's: {difference}.")
    return part


def _deterministic(potential: Potential, order: int, temperatures: Floats) -> Deterministic:
    if isinstance(potential, HardSphere):
        return closed_form(order, potential.dim)
    start = time.thread_time()
    if order == 2:
        values = second_coefficient(potential, temperatures)
        errors = np.zeros_like(values)
    else:
        values, errors = third_coefficient(potential, temperatures)
    return Deterministic("quadrature", values.ravel(), errors.ravel(), time.thread_time() - start)


def prepare_sampler(potential: Potential, order: int) -> float:
    """Compile or load the kernels that this potential needs; return the seconds that took."""
    start, is_hard = time.monotonic(), isinstance(potential, HardSphere)
    if order > (4 if is_hard else 3):
        _compiled_samplers(potential, [4], np.array([] if is_hard else [1 + well_depth(potential)]))
    return time.monotonic() - start


def _compiled_samplers(
    potential: Potential, orders: list[int], temperatures: Floats
) -> "dict[int, Sampler]":
    if not orders:
        return {}
    from virialkit.coefficients.samplers import HardSampler, SoftSampler

    samplers: dict[int, Sampler] = {
        n: SoftSampler(potential, n, temperatures)
        if temperatures.size
        else HardSampler(n, potential.dim)
        for n in orders
    }
    samplers[orders[0]].compile()
    return samplers


def _task(sampler: "Sampler", part: Part, potential: Potential, temperatures: Floats) -> Task:
    start, stored = time.thread_time(), part.orders.get(sampler.order)
    sampler.tune(stored.tuning if stored else None)
    fresh = Tally.empty(3 * len(temperatures) or 1, time.thread_time() - start)
    # The density at which errors are compared: 0.95 for disks and 0.72 for spheres.
    size = length_scale(potential, temperatures[-1]) if temperatures.size else 1.0
    density = 3 / (ball_volume(potential.dim) * size**potential.dim)

    def variances(tally: Tally) -> Floats:
        return np.diag(Sampled(sampler.tuning, sampler.grain, tally).covariance)[::3]

    def shared_variance(tally: Tally) -> float:
        return float(np.median(variances(tally)) * density ** (2 * sampler.order - 2))

    def relative_error(tally: Tally) -> float:
        if tally.hits < FEWEST_HITS or not tally.mean[::3].all():
            return math.inf
        return float((np.sqrt(variances(tally)) / abs(tally.mean[::3])).max())

    run = functools.partial(sampler, part.stream.key(sampler.order))
    tally = stored.tally if stored else fresh
    return Task(run, tally, sampler.tuning["batch_samples"], shared_variance, relative_error)


def _warn_of_weak_orders(result: VirialResult, wanted: list[int]) -> None:
    if result.stopped_by is not None:
        warn("The run was stopped early; this is the result so far.")
    weak = {line.order for line in result.coefficients if not line.reliable}
    for order in wanted:
        if order not in result.orders:
            warn(f"B{order} has too few samples for an estimate, and is left out.")
        elif order in weak:
            warn(f"Too few samples contributed to B{order} to trust its error bar. Run longer.")
