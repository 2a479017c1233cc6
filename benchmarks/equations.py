"""Resummation, thermodynamics and the table reader. Needs teqp, from the test extra."""

import tempfile
import time
from pathlib import Path

import numpy as np
import teqp
from machine import describe

import virialkit as vk


def best_of(function, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def scan(errors):
    for entry in vk.scan(vk.literature.virial("clisby-mccoy-2006", 2), "asymptotic"):
        if errors and entry.model:
            entry.model.parameter_estimates()
            entry.model.estimate(lambda model: model.virial_coefficients(18))


def against_teqp():
    density, model = np.linspace(0.01, 2.5, 10**6), vk.model("van-der-waals")
    peer = teqp.make_model({"kind": "vdW1", "model": {"a": 3 * 8.31446261815324, "b": 1 / 3}})
    fractions, listed = np.array([1.0]), density.tolist()

    def ours():
        state = model.state(density=density, temperature=3.0)
        return state.z_slope, state.compressibility_factor

    def theirs():
        for rho in listed:
            peer.get_Ar02n(3.0, rho, fractions)  # both derivatives in one call

    own, other = best_of(ours), best_of(theirs, 2)
    print(
        f"Z and its slope: {1e3 * own:.0f} ns a state, teqp {1e3 * other:.0f} ns, ratio "
        f"{other / own:.0f}"
    )
    print(f"100-point coexistence curve: {best_of(lambda: vk.coexistence_curve(model, 100)):.3f} s")


def reader():
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**4, 10**5, 10**6 - 1):
            path, r = Path(folder, "table.csv"), np.linspace(0.5, 5, rows)
            np.savetxt(path, np.c_[r, r**-12], "%.9g", ",", header="r,u", comments="")
            seconds = best_of(lambda path=path: vk.read_potential(path), 1)
            print(f"table of {rows} rows: {1e6 * seconds / rows:.0f} microseconds a row")


if __name__ == "__main__":
    print(describe())
    print(
        f"scan of 57: {best_of(lambda: scan(False)):.2f} s, with errors "
        f"{best_of(lambda: scan(True), 1):.1f} s"
    )
    eta = np.linspace(0, 0.7, 10**6)
    for name in ("tian-2010", "clisby-mccoy-45", "branch-point-disk"):
        seconds = best_of(lambda model=vk.model(name): model.compressibility_factor(eta=eta))  # noqa: B008
        print(f"Z of {name} at a million densities: {1e3 * seconds:.0f} ms")
    against_teqp()
    reader()
