"""One independent Markov chain: all that is needed to continue it exactly."""

import base64
import dataclasses
import math
import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from virialkit.arrays import Floats, finite_array
from virialkit.errors import require_integer, require_positive
from virialkit.jobs.streams import Stream
from virialkit.simulation.statistics import Binned
from virialkit.simulation.structure import bin_edges, sampled, snapshot
from virialkit.simulation.system import Conditions, System

Z, ENERGY, CONTACT, CRYSTAL_ORDER, Z_SQUARED = range(5)  # columns of the series
_SERIES_ROWS, _STRUCTURE_ROWS = 512, 16


@dataclass(frozen=True, eq=False)
class Replica:
    stream: Stream
    index: int
    positions: Floats
    series: Binned  # an entry a block
    structure: Binned  # an entry a snapshot
    step: float = 0.2
    blocks: int = 0
    events: int = 0
    cpu_seconds: float = 0.0

    @classmethod
    def start(cls, system: System, stream: Stream, index: int) -> "Replica":
        positions = system.start_positions(stream.key(index))
        structure = Binned.empty(_STRUCTURE_ROWS, len(bin_edges(system.conditions)))
        return cls(stream, index, positions, Binned.empty(_SERIES_ROWS, Z_SQUARED + 1), structure)

    def to_data(self, dim: int) -> dict[str, Any]:
        def binned(series: Binned) -> dict[str, Any]:
            sizes = {
                "rows": len(series.rows),
                "width": series.width,
                "pending": series.pending_count,
            }
            return sizes | {"values": _pack(np.vstack([series.rows, series.pending]))}

        return {
            "seed": self.stream.seed,
            "stream": self.stream.number,
            **{
                key: getattr(self, key)
                for key in ("index", "step", "blocks", "events", "cpu_seconds")
            },
            "positions": _pack(self.positions[:, :dim]),
            "series": binned(self.series),
            "structure": binned(self.structure),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], conditions: Conditions) -> "Replica":
        def binned(entry: dict[str, Any], capacity: int, columns: int) -> Binned:
            values = _unpack(
                entry["values"], require_integer("rows", entry["rows"], 0, capacity) + 1, columns
            )
            width = require_integer("width", entry["width"], 1)
            return Binned(
                capacity,
                values[:-1],
                width,
                values[-1],
                require_integer("pending", entry["pending"], 0),
            )

        stored = _unpack(data["positions"], conditions.particles, conditions.dim)
        if stored.min() < 0 or np.any(stored >= conditions.box):
            raise ValueError("a particle lies outside the box")
        return cls(
            Stream.create(int(data["seed"]), data["stream"]),
            require_integer("index", data["index"], 0),
            np.pad(stored, ((0, 0), (0, 3 - conditions.dim))),
            binned(data["series"], _SERIES_ROWS, Z_SQUARED + 1),
            binned(data["structure"], _STRUCTURE_ROWS, len(bin_edges(conditions))),
            require_positive("step", data["step"]),
            require_integer("blocks", data["blocks"], 0),
            require_integer("events", data["events"], 0),
            float(data["cpu_seconds"]),
        )


def _pack(values: Floats) -> str:
    """Little-endian doubles, deflated, in base64. Large arrays are noise, and only stored."""
    raw = np.ascontiguousarray(values, dtype="<f8").tobytes()
    return base64.b64encode(zlib.compress(raw, 6 if len(raw) < 2**18 else 0)).decode()


def _unpack(text: str, rows: int, columns: int) -> Floats:
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(text), 8 * rows * columns + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    return finite_array("A stored array", np.frombuffer(raw, "<f8").reshape(rows, columns))


def advance(system: System, replica: Replica, seconds: float, events: float = math.inf) -> Replica:
    """Run at least one block, and on for `seconds` or up to `events`.

    Each block is seeded by its number, so the chain does not depend on where it pauses.
    """
    system.compile()
    conditions, start = system.conditions, time.thread_time()
    # The state's own numbers enter the key, so that the states of an isotherm are independent.
    state = (round(1e9 * value) for value in (conditions.density, conditions.temperature or 0))
    key = replica.stream.key(replica.index, *state)
    bragg = system.lattice.bragg_vector(system.box)
    between_snapshots = -(-system.snapshot_sweeps * conditions.particles // system.block_events)
    now = dataclasses.replace(replica, positions=replica.positions.copy())
    while True:
        values, moved, step = system.run_block(key, now.blocks, now.positions, now.step)
        series, structure = now.series, now.structure
        if now.blocks >= system.tuning_blocks:
            order = abs(np.exp(1j * (sampled(now.positions) * bragg).sum(axis=1)).mean())
            series = series.plus(np.array([*values, order, values[Z] ** 2]))
            if (now.blocks + 1) % between_snapshots == 0:
                structure = structure.plus(snapshot(now.positions, conditions))
        used = time.thread_time() - start
        now = Replica(
            now.stream, now.index, now.positions, series, structure, step,
            now.blocks + 1, now.events + moved, replica.cpu_seconds + used,
        )  # fmt: skip
        if used >= seconds or now.events >= events:
            return now
