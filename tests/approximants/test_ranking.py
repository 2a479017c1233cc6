import numpy as np
import pytest

import virialkit as vk

DISKS = vk.literature.virial("clisby-mccoy-2006", 2)


def test_the_papers_families_have_57_and_81_members():
    solved, fitted = vk.scan(DISKS, "asymptotic"), vk.scan(DISKS, "fitted-b")
    assert (len(solved), len(fitted)) == (57, 81)
    assert [(c.method.i, c.method.j) for c in fitted[:2]] == [(0, 8), (-2, 5)]
    assert all(
        (c.model is None)
        == ("close packing" in (c.rejection or "") or c.rejection == "no real root b")
        for c in solved
    )
    scores = [c.score for c in solved if not c.rejection]
    assert scores == sorted(scores)


def test_a_short_series_is_rejected_not_padded():
    reasons = {c.method.spec: c.rejection for c in vk.scan(DISKS.up_to(7), "asymptotic")}
    assert reasons["asymptotic:-4,4"] == "needs B10"


@pytest.mark.parametrize(
    ("dim", "end", "widest_b10", "widest_z"), [(2, 0.55, 0.04, 0.002), (3, 0.45, 0.04, 0.0025)]
)
def test_autos_band_covers_what_it_was_not_given(dim, end, widest_b10, widest_z):
    full, data = (
        vk.literature.virial("clisby-mccoy-2006", dim),
        vk.literature.hard_core_simulation(dim).between(0, end, "eta"),
    )
    model = vk.resum(full.up_to(7))
    later = model.estimate(lambda m: m.virial_coefficients(10, "packing")[6:])
    assert np.all(abs(later.value - full.values("packing")[6:]) <= later.band)
    assert later.band[-1] < widest_b10 * later.value[-1]
    z = model.estimate("compressibility_factor", eta=data.eta)
    assert np.all(abs(z.value - data.z) <= z.band + 2 * data.stderr)
    assert z.band[-1] < widest_z * z.value[-1]
    assert z.spread[-1] > z.stderr[-1] > 0


def test_auto_never_reads_simulation_data(monkeypatch):
    monkeypatch.setattr("virialkit.literature.simulations.records", pytest.fail)
    assert len(vk.resum(DISKS).rivals) == 3


def test_auto_drops_an_order_that_is_only_noise():
    errors = np.r_[DISKS.stderr("ratio")[:-1], 0.01]
    noisy = vk.VirialSeries.from_values(
        DISKS.values("ratio") + errors, stderr=errors, dim=2, convention="ratio"
    )
    assert vk.resum(noisy).method.order == 9


def test_auto_recognises_an_exact_equation():
    z = vk.resum(vk.literature.virial("best", 1)).estimate("compressibility_factor", eta=0.9)
    assert (z.value, z.band) == pytest.approx((10, 0), abs=1e-10)
