"""Long comparisons with published values: `pytest -m validation`, about 15 CPU-minutes."""

import pytest
from support import assert_agrees

import virialkit as vk
from virialkit.literature.records import records

pytestmark = pytest.mark.validation


def check(name, value, stderr, known, error, within):
    print(
        f"{name}: {value:.6g} +- {stderr:.2g}, published {known:.6g}, "
        f"{(value - known) / (stderr**2 + error**2) ** 0.5:+.1f} sigma"
    )
    assert_agrees(value, stderr, known, error, within=within)


@pytest.mark.parametrize(
    ("dim", "order"),
    [*((d, n) for d in range(2, 10) for n in range(4, 9)), (2, 9), (2, 10), (3, 9)],
)
def test_hard_spheres(dim, order):
    # Around d = 4 and 5 the coefficients change sign, so they are small for the same absolute
    # error.
    near_zero = order == 8 and dim in (4, 5)
    usual = {4: 1e7, 5: 4e7, 6: 1e8, 7: 3e8}.get(order, 6e8)
    samples = 5e9 if near_zero else 2e9 if (dim, order) in ((3, 9), (5, 7)) else usual
    series = vk.compute_virial(vk.HardSphere(dim=dim), order, samples=samples, seed=1).series
    known, error = vk.literature.virial("best", dim).coefficient(order, "ratio")
    share = 0.2 if near_zero else 0.05
    check(
        f"d = {dim}, B{order}",
        *series.coefficient(order, "ratio"),
        known,
        error,
        share * abs(known),
    )


@pytest.mark.parametrize(
    ("order", "temperature", "samples", "within"),
    [
        (4, 0.7, 5e7, 1), (4, 1.32, 5e7, 0.05), (4, 5, 5e7, 0.002),
        (5, 0.7, 5e7, 60), (5, 1.32, 2e8, 0.4), (5, 5, 5e7, 0.01),
        (6, 0.7, 5e7, 5000), (6, 1.3, 2e8, 8), (6, 5, 5e7, 0.06),
        (7, 0.75, 5e7, 1.5e5), (7, 1.3, 1e8, 150), (7, 2.5, 2e8, 1.5),
    ],
)  # fmt: skip
def test_lennard_jones(order, temperature, samples, within):
    (line,) = vk.compute_virial(
        vk.LennardJones(), order, temperatures=temperature, samples=samples, seed=1
    ).coefficients
    known = vk.literature.lennard_jones_virial(temperature).coefficient(order)
    check(f"B{order}, T = {temperature}", line.value, line.stderr, *known, within)


@pytest.mark.parametrize(
    ("n", "order", "within"),
    [
        (12, 4, 0.002),
        (12, 5, 0.005),
        (12, 6, 0.02),
        (12, 7, 0.1),
        (6, 4, 0.01),
        (6, 5, 0.05),
        (9, 6, 0.05),
    ],
)
def test_soft_spheres(n, order, within):
    (line,) = vk.compute_virial(
        vk.SoftSphere(n), order, temperatures=1, samples=6e7, seed=1
    ).coefficients
    check(
        f"n = {n}, B{order}",
        line.value,
        line.stderr,
        *vk.literature.soft_sphere_virial(n).coefficient(order),
        within,
    )


@pytest.mark.parametrize(
    ("decay", "temperature", "density", "z", "energy"),
    [
        (1.8, 2, 0.6, (1.990, 0.005), (-4.0362, 0.0006)),
        (1.8, 1.5, 0.4, (0.668, 0.005), (-2.6406, 0.0017)),
        (4, 1, 0.6, (1.822, 0.008), (-1.9388, 0.0006)),
    ],
)
def test_yukawa_states(decay, temperature, density, z, energy):
    state = vk.simulate(
        vk.Yukawa(decay),
        density=density,
        temperature=temperature,
        cutoff=4,
        samples=5e6,
        seed=1,
        workers=2,
    ).states[0]
    check("Z", *state.z, *z, 0.02)
    check("U/N", *state.energy, *energy, 0.002)


@pytest.mark.parametrize(
    ("temperature", "density"), [(0.85, 0.005), (0.85, 0.776), (0.9, 0.82), (0.9, 0.86)]
)
def test_nist_lennard_jones_states(temperature, density):
    (row,) = [
        r
        for r in records("simulation")
        if r["temperature"]
        and (float(r["temperature"]), float(r["density"])) == (temperature, density)
    ]
    state = vk.simulate(
        vk.LennardJones(),
        density=density,
        temperature=temperature,
        cutoff=3,
        samples=6e6,
        seed=1,
        workers=2,
    ).states[0]
    check("Z", *state.z, float(row["Z"]), float(row["stderr"]), 0.02)
    check("U/N", *state.energy, float(row["energy"]), float(row["energy_stderr"]), 0.003)


def test_870_disks():
    state = vk.simulate(
        vk.HardSphere(dim=2), eta=0.670, lattice=(29, 30), samples=2e8, seed=1, workers=2
    ).states[0]
    check("beta_p", *state.beta_p, 7.986735, 0.000026, 0.002)
