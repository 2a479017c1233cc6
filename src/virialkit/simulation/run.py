"""Run replicas of one or more states until a budget is spent."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from virialkit.arrays import positive_array
from virialkit.errors import InputError, warn
from virialkit.geometry import particle_volume
from virialkit.jobs.budget import Budget
from virialkit.jobs.executors import executor_or_threads, worker_count
from virialkit.jobs.pool import Pool
from virialkit.jobs.signals import StopRequest
from virialkit.jobs.storage import PathLike, claim_run_output, run_settings
from virialkit.jobs.streams import Stream
from virialkit.potentials import HardSphere, Potential
from virialkit.potentials.analysis import require_potential
from virialkit.simulation.replica import Replica, advance
from virialkit.simulation.results import (
    SIMULATION_FORMAT,
    SimulatedState,
    SimulationResult,
    load_simulation,
    same_conditions,
)
from virialkit.simulation.system import System, build_system, choose_lattice

_FEWEST_BLOCKS = 4  # measured ones, which even a spent budget waits for


def simulate(
    potential: Potential,
    *,
    eta: ArrayLike | None = None,
    density: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    particles: int | None = None,
    lattice: Sequence[int] | None = None,
    cutoff: float | None = None,
    seconds: float | None = None,
    samples: float | None = None,
    seed: int | None = None,
    stream: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[SimulationResult], None] | None = None,
    note: str | None = None,
) -> SimulationResult:
    """Simulate every density at every temperature: hard cores by event chains, others by
    Metropolis.

    Each worker runs an independent replica of each state. The budget is `seconds` for all of them
    (10 by default), or `samples` collisions or trial moves for each replica. Beyond `cutoff`
    (default: at most 4) the potential enters through tail corrections. `lattice` is (NX, NY) disks
    or (NX, NY, NZ) face-centred cubic cells, in a matching box. The other options are those of
    `compute_virial`.
    """
    started = time.monotonic()
    budget, workers = Budget.create(seconds, samples, None), worker_count(workers)
    systems = _systems(potential, eta, density, temperature, particles, lattice, cutoff)
    own_stream = Stream.create(seed, stream)
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(claim_run_output(out, resume, overwrite))
        if resume and output and output.path.exists():
            stored = load_simulation(output.path)
            _check_resumable(stored, potential, systems, seed, stream)
            replicas, settings = [list(state.replicas) for state in stored.states], stored.settings
            del stored
        else:
            replicas = [
                [Replica.start(system, own_stream, k) for k in range(workers)] for system in systems
            ]
            settings = ()
        settings, described = (*settings, run_settings(budget, workers, note)), potential.describe()

        def snapshot() -> SimulationResult:
            states = (
                SimulatedState(s.conditions, tuple(r))
                for s, r in zip(systems, replicas, strict=True)
            )
            return SimulationResult(described, tuple(states), settings)

        def observe() -> None:
            if output:
                output.checkpoint(SIMULATION_FORMAT, lambda: snapshot().to_data())
            if progress:
                progress(snapshot())

        if output:
            output.write(SIMULATION_FORMAT, snapshot().to_data())
        compiling = time.monotonic()
        systems[0].compile()
        deadline = started + time.monotonic() - compiling + (budget.seconds or math.inf)
        stop = stack.enter_context(StopRequest())
        pool = Pool(stack.enter_context(executor_or_threads(executor, workers)), workers, stop)
        try:
            pool.run(
                _issuer(pool, systems, replicas, budget, deadline, 0.2 if executor is None else 1),
                observe,
            )
        finally:
            result = dataclasses.replace(snapshot(), stopped_by=stop.signum)
            if output:
                output.finish(SIMULATION_FORMAT, result.to_data(), result)
    if result.stopped_by is not None:
        warn("The run was stopped early; this is the result so far.")
    result.warn_of_doubts()
    return result


def _issuer(
    pool: Pool,
    systems: list[System],
    replicas: list[list[Replica]],
    budget: Budget,
    deadline: float,
    turn: float,
) -> Callable[[], bool]:
    """A function that sends off the idle replica which has had the least time, if one is
    unfinished."""
    idle = {(state, k) for state, held in enumerate(replicas) for k in range(len(held))}
    turns_per_round = len(idle) / pool.capacity

    def is_unfinished(state: int, k: int) -> bool:
        replica = replicas[state][k]
        is_short = replica.blocks < systems[state].tuning_blocks + _FEWEST_BLOCKS
        return is_short or (
            replica.events < budget.samples if budget.samples else time.monotonic() < deadline
        )

    def issue() -> bool:
        waiting = [place for place in idle if is_unfinished(*place)]
        if not waiting:
            return False
        state, k = min(waiting, key=lambda place: replicas[place[0]][place[1]].cpu_seconds)
        idle.remove((state, k))

        def receive(replica: Replica) -> None:
            replicas[state][k] = replica
            idle.add((state, k))

        seconds = min(turn, (deadline - time.monotonic()) / turns_per_round)
        pool.submit(
            receive,
            advance,
            systems[state],
            replicas[state][k],
            seconds,
            budget.samples or math.inf,
        )
        return True

    return issue


def _systems(
    potential: Potential,
    eta: ArrayLike | None,
    density: ArrayLike | None,
    temperature: ArrayLike | None,
    particles: int | None,
    counts: Sequence[int] | None,
    cutoff: float | None,
) -> list[System]:
    require_potential(potential)
    if eta is not None and density is None:
        densities = positive_array("The packing fraction", eta) / particle_volume(potential.dim)
    elif density is not None and eta is None:
        densities = positive_array("The density", density)
    else:
        raise InputError("Give either a packing fraction (--eta) or a density (--density).")
    temperatures = np.unique(
        positive_array("The temperature", [] if temperature is None else temperature)
    ).tolist()
    if isinstance(potential, HardSphere):
        temperatures = [None]
    if not temperatures or not densities.size:
        raise InputError(
            f"{potential.label} needs a {'density' if temperatures else 'temperature (-T)'}."
        )
    lattice, number = choose_lattice(potential.dim, particles, counts)
    distinct = dict.fromkeys(densities.ravel().tolist())
    return [
        build_system(potential, rho, t, lattice, number, cutoff)
        for t in temperatures
        for rho in distinct
    ]


def _check_resumable(
    stored: SimulationResult,
    potential: Potential,
    systems: list[System],
    seed: int | None,
    stream: int | None,
) -> None:
    streams = {replica.stream for state in stored.states for replica in state.replicas}
    pairs = zip(stored.states, systems, strict=False)
    if stored.potential["identity"] != potential.identity:
        difference = f"it holds the potential {stored.potential['label']}"
    elif len(stored.states) != len(systems) or not all(
        same_conditions(a.conditions, b.conditions) for a, b in pairs
    ):
        difference = "its densities, temperatures, box or cutoff differ"
    elif not all(held.matches(seed, stream) for held in streams):
        difference = "it has another seed or stream"
    else:
        return
    raise InputError(f"Cannot resume with other settings than the file's: {difference}.")
