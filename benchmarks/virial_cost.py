"""The cost of an error bar, against the best peers. Run it on an idle machine.

Hard cores: CPU seconds to a 1 % standard error. Soft potentials: CPU seconds x stderr^2.
Each case is several one-worker runs from cold caches, tuning included. A cost counts only if the
mean agrees with the published value and the error bars with the scatter between the runs.
"""

import argparse

import numpy as np
from machine import describe

import virialkit as vk

SPHERES, DISKS, LJ = vk.HardSphere(dim=3), vk.HardSphere(dim=2), vk.LennardJones()

# Potential, order, temperature, peer, its cost on the reference machine, runs, seconds a run.
CASES = {
    "sphere-B6": (SPHERES, 6, None, "vir", 2.6, 20, 1),
    "sphere-B7": (SPHERES, 7, None, "vir", 57, 20, 1),
    "sphere-B8": (SPHERES, 8, None, "Etomica", 2400, 8, 3),
    "sphere-B10": (SPHERES, 10, None, "Etomica", 5e6, 1, 150),
    "disk-B7": (DISKS, 7, None, "vir", 2.3, 20, 1),
    "disk-B8": (DISKS, 8, None, "vir", 120, 20, 1),
    "LJ-B4": (LJ, 4, 1.0, "etomica-cpp", 2.9, 20, 1),
    "LJ-B5": (LJ, 5, 1.0, "etomica-cpp", 3400, 20, 1),
    "LJ-B6": (LJ, 6, 1.5, "etomica-cpp", 7600, 20, 1),
}


def published(potential, order, temperature):
    if temperature is None:
        return vk.literature.virial("best", dim=potential.dim).coefficient(order)
    return vk.literature.lennard_jones_virial(temperature).coefficient(order)


def sample(potential, order, temperatures, seconds, seed):
    options = {"temperatures": temperatures, "seconds": seconds, "seed": seed, "workers": 1}
    return vk.compute_virial(potential, order, **options).coefficients


def measure(name, scale):
    potential, order, temperature, peer, peer_cost, runs, seconds = CASES[name]
    lines = [sample(potential, order, temperature, seconds, seed)[0] for seed in range(runs)]
    values, errors = np.array([(line.value, line.stderr) for line in lines]).T
    reference, reference_error = published(potential, order, temperature)
    unit = 0.01 * reference if temperature is None else 1
    cost = np.mean([line.cpu_seconds * (line.stderr / unit) ** 2 for line in lines])
    pull = (values.mean() - reference) / np.hypot(np.linalg.norm(errors) / runs, reference_error)
    scatter = f"{values.std(ddof=1) / errors.mean():.2f}" if runs > 1 else "-"
    nanoseconds = 1e9 * sum(x.cpu_seconds for x in lines) / sum(x.samples for x in lines)
    print(
        f"{name:11} cost {cost:9.3g}  {peer:11} {peer_cost * scale:9.3g}  "
        f"ratio {peer_cost * scale / cost:5.0f}  {nanoseconds:5.1f} ns/sample  "
        f"off by {pull:+.1f} sigma  scatter/error {scatter}",
        flush=True,
    )


def shared_temperatures():
    """CPU time for the errors of ten separate runs, in units of one such run."""
    temperatures = np.linspace(1, 2, 10)
    for order in (4, 5, 6):
        alone = [sample(LJ, order, t, 0.5, 1)[0] for t in temperatures]
        together = sample(LJ, order, temperatures, 3, 1)
        cost = [[x.cpu_seconds * x.stderr**2 for x in lines] for lines in (together, alone)]
        ratios = np.divide(*cost)
        print(
            f"LJ-B{order}, T = 1..2: ten together cost {np.median(ratios):.1f} runs at the median "
            f"temperature, {ratios.max():.1f} at the worst",
            flush=True,
        )


def growth():
    """The cost of a 1 % error in each order of disks and spheres."""
    for potential in (DISKS, SPHERES):
        for order, seconds in {5: 1, 6: 1, 7: 1, 8: 3, 9: 10}.items():
            (line,) = sample(potential, order, None, seconds, 1)
            unit = 0.01 * published(potential, order, None)[0]
            print(
                f"d = {potential.dim}, B{order}: {line.cpu_seconds * (line.stderr / unit) ** 2:.3g}"
            )


if __name__ == "__main__":
    extras = {"temperatures": shared_temperatures, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join([*CASES, *extras])}")
    parser.add_argument(
        "--slowdown", type=float, default=1.0, help="this machine's time over the reference's"
    )
    arguments = parser.parse_args()
    print(describe())
    for case in arguments.cases or [*CASES, *extras]:
        extras[case]() if case in extras else measure(case, arguments.slowdown)
