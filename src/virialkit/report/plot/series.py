"""Coefficients, and the singularities and predictions of approximants."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from virialkit.approximants import Resummed
from virialkit.geometry import close_packing
from virialkit.report.figures import (
    as_list,
    axis_label,
    finish,
    line_style,
    literal,
    marker_style,
    new_axis,
)
from virialkit.series import CONVENTIONS, ThermalSeries, VirialSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coefficients(
    series: VirialSeries | Sequence[VirialSeries],
    *,
    convention: str = "packing",
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Coefficients against their order."""
    ax, listed = ax or new_axis(), as_list(series)
    for index, each in enumerate(listed):
        values, errors = each.values(convention), each.stderr(convention)
        ax.errorbar(
            np.add(each.orders, 0.12 * index),
            values,
            errors,
            label=literal(labels[index] if labels else each.label),
            **marker_style(index),
        )
    sizes = abs(listed[0].values(convention))
    if sizes.max() > 300 * sizes.min() > 0:
        ax.set_yscale("symlog", linthresh=sizes.min())
    return finish(ax, "order n", f"{CONVENTIONS[convention]} ({convention})", whole_x=True)


def thermal_coefficients(series: ThermalSeries, *, ax: "Axes | None" = None) -> "Axes":
    """B_n(T) in the absolute convention, on a scale that is linear near zero."""
    ax = ax or new_axis()
    grid = series.temperature_grid(150)
    curves = series.derivatives(grid)[:, 0]
    errors = np.sqrt(np.diagonal(series.node_covariance, axis1=1, axis2=2)[:, ::3])
    for index, order in enumerate(series.orders):
        ax.plot(grid, curves[index], label=f"B{order}", **line_style(index))
        ax.errorbar(
            series.temperatures, series.nodes[index, :, 0], errors[index], **marker_style(index)
        )
    ax.axhline(0, color="0.6", lw=0.8)
    ax.set_yscale("symlog", linthresh=5, linscale=2)
    return finish(ax, axis_label("temperature"), f"{CONVENTIONS['absolute']} (absolute)")


def singularities(models: Resummed | Sequence[Resummed], *, ax: "Axes | None" = None) -> "Axes":
    """Poles and branch points in the complex eta plane, with the circle of convergence."""
    ax, listed = ax or new_axis(), as_list(models)
    ax.plot([0, close_packing(listed[0].dim)], [0, 0], color="0.7", lw=4, label="physical range")
    angle = np.linspace(0, 2 * np.pi, 200)
    for index, model in enumerate(listed):
        style = line_style(index, lw=1)
        if math.isfinite(model.radius):
            ax.plot(
                model.radius * np.cos(angle),
                model.radius * np.sin(angle),
                label=literal(model.name),
                **style,
            )
        for kind, spurious, marker in (
            ("pole", False, "x"),
            ("branch point", False, "o"),
            ("pole", True, "+"),
        ):
            points = np.array(
                [
                    p.position
                    for p in model.singularities
                    if (p.kind, p.spurious) == (kind, spurious)
                ]
            )
            label = "spurious " * spurious + kind
            if points.size:
                is_new = label not in ax.get_legend_handles_labels()[1]
                ax.plot(
                    points.real,
                    points.imag,
                    marker,
                    color=style["color"],
                    label=label if is_new else None,
                )
    reach = 1.15 * max(
        1,
        *(abs(p.position) for model in listed for p in model.singularities if abs(p.position) < 3),
        0,
    )
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    finish(ax, "Re \u03b7", "Im \u03b7")
    ax.legend(fontsize=8, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def signed_log(
    models: Resummed | Sequence[Resummed], order: int = 150, *, ax: "Axes | None" = None
) -> "Axes":
    """sign(b_n) ln|b_n| of the predicted coefficients, in the packing convention."""
    ax = ax or new_axis()
    for index, model in enumerate(as_list(models)):
        signs, logs = model.signed_logarithms(order)
        values = signs * np.where(signs == 0, 0, logs)
        ax.plot(
            np.arange(2, order + 1),
            values,
            label=literal(model.name),
            **marker_style(index, ms=3),
        )
    return finish(ax, "order n", "sign(b_n) ln |b_n| (packing)", whole_x=True)
