import re

import pytest

import virialkit as vk
from virialkit.studies import STUDIES, Inputs, Recomputed, examine


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return vk.reproduce(out=tmp_path_factory.mktemp("papers"))


def test_the_page_is_self_contained_with_files_beside_it(everything):
    page, folder = everything.page.read_text(encoding="utf-8"), everything.page.parent
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    assert page.count("<img") == len(list(folder.glob("*.png"))) == 28
    assert all((folder / f"{study}-checks.csv").exists() for study in STUDIES)


def test_only_the_known_exceptions_fail_to_agree(everything):
    def items(status):
        return [check.item for check in everything.checks if check.status == status]

    assert items("misprint") == [
        *(f"Table 3: Z(-5,2) {name}" for name in ("a_-3", "a_-1", "a_2")),
        "Eq. 25: factor of ln(1 + a)",
        "Eq. 2.8: mean-field a",
    ]
    known = r"KR3|KP2|CM54|asymptotic:0,[37]|Table 1: m2|Eq\. 26|mu at coexistence|stable liquid"
    assert [item for item in items("differs") if not re.search(known, item)] == []
    assert any("asymptotic:0,7" in item for item in items("differs"))
    assert len(items("agrees")) > 300
    assert all(check.evidence for check in everything.checks if check.status != "agrees")


class Changed(Inputs):
    def hard_series(self, dim):
        series = super().hard_series(dim)
        values = series.values("ratio") * [1.01 if (dim, n) == (3, 7) else 1 for n in series.orders]
        return vk.VirialSeries.from_values(
            values, stderr=series.stderr("ratio"), dim=dim, convention="ratio"
        )


def test_a_changed_input_changes_the_status(everything):
    before = {check.item: check.status for check in everything.checks}
    after = {check.item: check.status for check in examine("branch-point", Changed())[0]}
    assert (before["Table I: a2"], after["Table I: a2"]) == ("agrees", "differs")
    assert after["Table IV, d = 2: radius"] == "agrees"


def test_recomputed_inputs_are_sampled_afresh():
    inputs = Recomputed(seconds=4, seed=1)
    series = inputs.hard_series(2)
    assert series is inputs.hard_series(2)
    assert series.stderr()[-1] > 10 * Inputs().hard_series(2).stderr()[-1]
