"""The structure of simulated states."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from virialkit.report.figures import as_list, finish, line_style, new_axis
from virialkit.simulation import SimulatedState
from virialkit.simulation.structure import local_psi6

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def radial_distribution(
    states: SimulatedState | Sequence[SimulatedState], *, ax: "Axes | None" = None
) -> "Axes":
    ax = ax or new_axis()
    for index, state in enumerate(as_list(states)):
        r, g, _ = state.radial_distribution
        ax.plot(r, g, label=f"density {state.conditions.density:.4g}", **line_style(index))
    return finish(ax, "distance r/\u03c3", "g(r)")


def configuration(state: SimulatedState, *, ax: "Axes | None" = None) -> "Axes":
    """Disks, shaded by their local |psi6|; or spheres from above, shaded by height.

    A large system is shown by a corner of about ten thousand particles.
    """
    from matplotlib.collections import EllipseCollection

    ax, box, points = ax or new_axis(), np.array(state.conditions.box), state.positions
    window = box * min(1, (10_000 / len(points)) ** (1 / len(box)))
    shown = points[np.all(points < window, axis=1)]
    shown = shown[np.argsort(shown[:, -1])]
    shade = abs(local_psi6(points, shown, box)) if len(box) == 2 else shown[:, 2]
    discs = EllipseCollection(
        1,
        1,
        0,
        units="xy",
        offsets=shown[:, :2],
        offset_transform=ax.transData,
        array=shade,
        edgecolors="0.2",
        linewidths=0.3,
    )
    ax.add_collection(discs)
    ax.set(xlim=(0, window[0]), ylim=(0, window[1]), aspect="equal")
    ax.figure.colorbar(discs, ax=ax, label="local |\u03c86|" if len(box) == 2 else "z/\u03c3")
    return finish(ax, "x/\u03c3", "y/\u03c3")
