"""`virial` and `merge`."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from virialkit import coefficients
from virialkit.cli import options
from virialkit.cli.printing import (
    Printer,
    command_line,
    exit_if_stopped,
    progress_display,
    seconds_left,
)
from virialkit.coefficients.results import load_result
from virialkit.errors import OutputError
from virialkit.files.potentials import parse_potential
from virialkit.jobs.executors import dask_executor
from virialkit.report.coefficients import coefficient_record, coefficient_table


@contextlib.contextmanager
def workers_on(
    scheduler: str | None, workers: int | None
) -> Iterator[tuple[Executor | None, int | None]]:
    if scheduler is None:
        yield None, workers
        return
    with dask_executor(scheduler) as (executor, threads):
        yield executor, threads if workers is None else workers


def virial(
    potential: options.PotentialName,
    order: Annotated[str, Option("--order", metavar="N|A-B", help="One order, or a range.")],
    dim: options.Dim = None,
    temperatures: options.Temperatures = None,
    seconds: options.Seconds = None,
    samples: Annotated[
        float | None, Option("--samples", help="At least this many an order.")
    ] = None,
    rtol: Annotated[float | None, Option("--rtol", help="Relative error to reach in each.")] = None,
    seed: options.Seed = None,
    stream: options.StreamNumber = None,
    workers: options.Workers = None,
    out: options.OutFile = None,
    resume: options.Resume = False,
    force: options.Force = False,
    scheduler: options.Scheduler = None,
    sigma: options.Sigma = None,
    epsilon: options.Epsilon = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """Compute virial coefficients from a pair potential (for 10 s, if no budget is given)."""
    printer, chosen = Printer(as_json, as_csv), parse_potential(potential, dim)
    try:
        with (
            workers_on(scheduler, workers) as (executor, count),
            progress_display(coefficient_table) as progress,
        ):
            result = coefficients.compute_virial(
                chosen,
                options.order_range(order),
                temperatures=options.numbers("-T", temperatures, geometric=True) or None,
                seconds=seconds_left(seconds),
                samples=samples,
                rtol=rtol,
                seed=seed,
                stream=stream,
                workers=count,
                executor=executor,
                out=out,
                resume=resume,
                overwrite=force,
                units=options.real_units(sigma, epsilon),
                progress=progress,
                note=command_line(),
            )
    except OutputError as error:
        if isinstance(error.result, coefficients.VirialResult):
            printer.emit(coefficient_record(error.result), [coefficient_table(error.result)])
        raise
    printer.emit(coefficient_record(result), [coefficient_table(result)])
    exit_if_stopped(result.stopped_by)


def merge(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Results of `virial --out`.")],
    out: options.OutFile = None,
    force: options.Force = False,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """Combine independent runs of the same potential and temperatures."""
    printer = Printer(as_json, as_csv)
    result = coefficients.merge([load_result(file) for file in files])
    if out is not None:
        result.save(out, overwrite=force)
    printer.emit(coefficient_record(result), [coefficient_table(result)])
