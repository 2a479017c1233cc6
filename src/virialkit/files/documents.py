"""virialkit's own files: results, simulations and models. They are plain JSON, never code."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from virialkit.approximants import Approximant, Augmented, Resummed, ThermalResummed
from virialkit.approximants.methods import parse_method
from virialkit.coefficients import VirialResult
from virialkit.coefficients.results import VIRIAL_FORMAT, merge_results
from virialkit.eos import EquationOfState
from virialkit.errors import InputError, MergeError
from virialkit.jobs.storage import PathLike, claim_output, read_document
from virialkit.series import ThermalSeries, VirialSeries
from virialkit.simulation import SimulationResult
from virialkit.simulation.results import SIMULATION_FORMAT, merge_simulations

MODEL_FORMAT = "virialkit-model"


def _model_data(model: EquationOfState) -> dict[str, Any]:
    """The series and the method. Exact algebra rebuilds the very same equation from them."""
    if isinstance(model, Augmented):
        return _model_data(model.reference) | {"mean_field": model.mean_field, "name": model.name}
    if not isinstance(model, Resummed | ThermalResummed):
        raise InputError(
            f"{model.name} is not resummed from a series, so it cannot be saved as data."
        )
    return {
        "name": model.name,
        "method": model.method.spec,
        "rivals": [rival.spec for rival in model.rivals],
        "mean_field": None,
        "parameters": model.parameters if isinstance(model, Resummed) else None,
        "thermal": isinstance(model, ThermalResummed),
        "series": model.series.to_data(),
    }


def _model_from(data: dict[str, Any]) -> EquationOfState:
    series = (ThermalSeries if data["thermal"] else VirialSeries).from_data(data["series"])
    series = dataclasses.replace(series, label=str(series.label))
    method, *rivals = (parse_method(spec, series) for spec in (data["method"], *data["rivals"]))
    if not isinstance(method, Approximant):
        raise ValueError("its method is no approximant")
    others = [rival for rival in rivals if isinstance(rival, Approximant)]
    model: EquationOfState = (
        ThermalResummed(series, method, others)
        if isinstance(series, ThermalSeries)
        else Resummed(series, method, others)
    )
    if data["mean_field"] is not None:
        if not math.isfinite(data["mean_field"]):
            raise ValueError("its mean field is no finite number")
        model = Augmented(model, float(data["mean_field"]))
    model.name = str(data["name"])
    return model


def save(
    item: EquationOfState | VirialResult | SimulationResult,
    path: PathLike,
    *,
    overwrite: bool = False,
) -> None:
    """Write a resummed model, a result or a simulation, for `load` to read back."""
    if isinstance(item, VirialResult | SimulationResult):
        item.save(path, overwrite=overwrite)
        return
    if not isinstance(item, EquationOfState):
        raise InputError(
            f"Only models, results and simulations can be saved, not a {type(item).__name__}."
        )
    data = _model_data(item)
    with claim_output(path, may_exist=overwrite) as output:
        output.write(MODEL_FORMAT, data)


def load(path: PathLike) -> EquationOfState | VirialResult | SimulationResult:
    """Whatever `save` or an `--out` option wrote."""
    parsers: dict[str, Any] = {
        VIRIAL_FORMAT: VirialResult.from_data,
        MODEL_FORMAT: _model_from,
        SIMULATION_FORMAT: SimulationResult.from_data,
    }
    item: EquationOfState | VirialResult | SimulationResult = read_document(path, parsers)
    return item


def merge(results: Sequence[object]) -> VirialResult | SimulationResult:
    """Combine independent runs of `compute_virial`, or of `simulate`.

    It refuses other physics and any stream counted twice, and warns if the parts disagree.
    """
    virial = [result for result in results if isinstance(result, VirialResult)]
    simulated = [result for result in results if isinstance(result, SimulationResult)]
    if len(results) not in (len(virial), len(simulated)):
        raise MergeError("Merge results of `virial` with each other, or results of `simulate`.")
    return merge_simulations(simulated) if simulated else merge_results(virial)
