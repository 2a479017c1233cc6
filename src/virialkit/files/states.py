"""Users' tables of simulated states, and configurations for other programs."""

from pathlib import Path

import numpy as np

from virialkit.errors import InputError
from virialkit.files.coefficients import ERROR_NAMES
from virialkit.files.tables import Row, Schema, UserTable, read_table
from virialkit.geometry import check_dimension, particle_volume
from virialkit.jobs.storage import PathLike, claim_output, write_atomically
from virialkit.literature.simulations import SimulationData
from virialkit.simulation import SimulatedState

_SCHEMA = Schema(
    "simulated states",
    {
        "eta": r"eta|phi|y|(packing|volume|area)(frac(tion)?)?(eta|phi)?",
        "density": r"(reduced|number)?(rho|density|dens)(rho|star|sigma[23d]?)?",
        "z": r"z|compressibility(factor)?z?|(betap|bp)/rho|pv/nkb?t|p/rhokb?t",
        "beta_p": r"(betap|bp)(sigma[23d]?)?|p/kb?t",
        "p": r"p|pressure|pstar",
        "z_stderr": rf"z({ERROR_NAMES})|(d|{ERROR_NAMES})z",
        "beta_p_stderr": rf"(betap|bp)({ERROR_NAMES})",
        "p_stderr": rf"(p|pressure)({ERROR_NAMES})|dp",
        "stderr": ERROR_NAMES,
        "temperature": r"t|kb?t|temp|temperature|tstar",
        "dim": r"d|dim|dimension",
    },
    required=[["eta", "density"], ["z", "beta_p", "p"]],
    headerless=["density", "z", "stderr"],
)


def _dimension(table: UserTable, dim: int | None) -> int:
    row = table.rows[-1]
    shown = None
    if "dim" in table.roles:
        held = {table.number(each, "dim").value for each in table.rows}
        if len(held) > 1:
            raise table.error(row[0], "the rows have different dimensions. Split the file.")
        shown = int(held.pop())
    elif "eta" in table.roles and "density" in table.roles:
        eta, density = (table.number(row, role).value for role in ("eta", "density"))
        shown = next(
            (d for d in range(1, 13) if abs(density * particle_volume(d) - eta) < 0.01 * eta), None
        )
    if dim is None and shown is None:
        raise table.error(
            table.rows[0][0], "the rows do not show the dimension. Give it with --dim."
        )
    if dim is not None and shown not in (None, dim):
        raise table.error(
            row[0], f"these states are in {shown} dimensions, not {dim}. Check --dim."
        )
    return check_dimension(dim or shown)


def read_states(
    path: PathLike,
    *,
    dim: int | None = None,
    variable: str | None = None,
    temperature: float | None = None,
) -> SimulationData:
    """Read eta or density, Z or a pressure, and perhaps errors and temperatures, from text or xlsx.

    Without a header the columns are `variable` ("eta" or "density"), Z and its error.
    `temperature` applies if the table has no such column.
    """
    if variable not in (None, "eta", "density"):
        raise InputError(f"The variable is eta or density, not {variable!r}.")
    table = read_table(path, _SCHEMA)
    if not table.has_header and variable is None:
        raise table.error(
            table.rows[0][0],
            "without a header the first column may be eta or density. Say which with --variable.",
        )
    dim = _dimension(table, dim)
    volume = particle_volume(dim)
    measure, has_temperature = (
        table.first_role("z", "beta_p", "p") or "z",
        "temperature" in table.roles,
    )
    if measure == "p" and not has_temperature and temperature is None:
        raise table.error(
            table.rows[0][0],
            "a pressure needs a temperature. Add that column, give -T, or name the column beta_p.",
        )
    # Of two columns, the one printed with fewer digits is the one that the authors set.
    abscissa = min(
        (role for role in ("density", "eta") if role in table.roles),
        key=lambda role: sum(len(table.text(row, role).rstrip("0")) for row in table.rows),
    )
    is_eta = abscissa == "eta" if table.has_header else variable == "eta"

    def state(row: Row) -> tuple[float, float, float, float]:
        density = table.number(row, abscissa).value / (volume if is_eta else 1)
        kt = table.number(row, "temperature").value if has_temperature else temperature or 1.0
        if density < 0 or kt <= 0 or (density == 0 and measure != "z"):
            raise table.error(row[0], "the density and the temperature must be above zero.")
        value, error = table.number(row, measure, table.first_role(f"{measure}_stderr", "stderr"))
        ideal = {"z": 1.0, "beta_p": density, "p": density * kt}[measure] or 1e-300
        return density, value / ideal, (error or 0) / ideal, kt

    density, z, stderr, kt = np.array(sorted(map(state, table.rows), key=lambda s: (s[3], *s))).T
    is_thermal = has_temperature or temperature is not None
    return SimulationData(dim, density, z, stderr, kt if is_thermal else None, Path(path).name)


def write_xyz(state: SimulatedState, path: PathLike, *, overwrite: bool = False) -> None:
    """The last configuration as extended XYZ, which OVITO and ASE read."""
    conditions, positions = state.conditions, state.replicas[0].positions
    vectors = " ".join(map(repr, np.diag([*conditions.box, 1.0][:3]).ravel().tolist()))
    periodic = "T T T" if conditions.dim == 3 else "T T F"
    header = f'Lattice="{vectors}" Properties=species:S:1:pos:R:3:radius:R:1 pbc="{periodic}"'
    rows = (f"X {x!r} {y!r} {z!r} 0.5" for x, y, z in map(np.ndarray.tolist, positions))
    with claim_output(path, may_exist=overwrite) as output:
        write_atomically(output.path, "\n".join([str(len(positions)), header, *rows, ""]).encode())
