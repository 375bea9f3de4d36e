import pytest

from qcore import load_model
from qcore.errors import NotApplicableError
from qcore.io.library import BUILT_IN
from qcore.papers.paper import Check, against, papers

NOT_REPRODUCED = {
    "mass-quarantine": {"S (6), upper equilibrium": 70136.1495},
    "siqs": {},
    "siqr": {"I*, Example 8.2": 1.76966604},
    "seasonal": {
        "R_0 at β_0 = 0.08, Fig. 2": 0.682432079,
        "β_0 at the threshold, Figs. 6 and 7": 0.117227783,
    },
    "sars": {"Limit of S, Fig. 5.2": 14.5763907},
}


@pytest.mark.parametrize("model_id", BUILT_IN)
def test_every_printed_value_is_reproduced_but_the_known_ones(model_id):
    rows = papers()[model_id].checks()
    differing = {row.quantity: row.computed for row in rows if row.agrees is False}
    assert differing == pytest.approx(NOT_REPRODUCED[model_id])
    assert any(row.agrees for row in rows)


def test_the_harmful_quarantine_reaches_the_papers_limit_exactly():
    limits = [row.computed for row in papers()["sars"].checks() if "/I" in row.quantity]
    assert limits == pytest.approx([0.08, 0.4], rel=1e-6)


def test_agreement_means_rounding_to_the_printed_digits():
    assert [Check("", "0.850", x).agrees for x in (0.8504, 0.8506)] == [True, False]


def test_a_comparison_shows_enough_digits_to_be_true():
    assert against("R", 0.9999996) == "R = 0.9999996 < 1"


@pytest.mark.parametrize(
    ("model_id", "preset", "changes", "applying"),
    [
        ("mass-quarantine", "sars-like", {}, ["Theorem 2 (i)", "Theorem 4"]),
        ("mass-quarantine", "backward", {}, ["Lemma 2", "Theorem 2 (iii)", "Theorem 5"]),
        ("mass-quarantine", "backward", {"beta": 1.24}, ["Lemma 2", "Theorem 2 (iv)", "Theorem 5"]),
        ("mass-quarantine", "perfect-quarantine", {}, ["Lemma 2", "Theorem 2 (iv)"]),
        (
            "mass-quarantine",
            "perfect-quarantine",
            {"beta": 0.2},
            ["Lemma 2", "Theorem 2 (iv)", "Theorem 3"],
        ),
        ("siqs", "fig-5-1", {}, ["Theorems 4.1 and 5.1"]),
        ("siqs", "fig-5-2", {}, ["Theorem 4.1", "Theorem 5.1"]),
        ("siqs", "fig-5-2", {"d_1": 0.1}, ["Theorem 4.1"]),
        ("siqr", "example-8-1", {}, ["Theorems 6.1 and 7.1"]),
        ("siqr", "example-8-2", {}, ["Theorem 6.1", "Theorems 6.2 and 7.2"]),
        ("seasonal", "fig-2", {"beta_0": 0.116}, ["Lemma 2 and Theorem 2"]),
        ("seasonal", "fig-3", {}, ["Lemma 2", "Theorem 3"]),
        ("sars", "fig-5-2", {}, ["Equation (2.16)", "Theorem 4.8, case 3"]),
        ("sars", "fig-5-2", {"beta": 0.2}, ["Equation (2.16)", "Theorem 4.8, case 1"]),
        ("sars", "fig-5-2", {"q_1": 0}, ["Theorem 3.4", "Theorem 4.8, case 2"]),
        ("sars", "adverse", {}, ["Theorem 4.8, case 2"]),
        ("sars", "taiwan", {}, []),
    ],
)
def test_a_result_applies_when_its_conditions_hold(model_id, preset, changes, applying):
    found = papers()[model_id].theorems(load_model(model_id).scenario(preset, changes))
    assert [each.name for each in found if each.applies] == applying


def test_no_result_is_claimed_without_births():
    with pytest.raises(NotApplicableError, match=r"assume that Births and arrivals \(Π\)"):
        papers()["mass-quarantine"].theorems(
            load_model("mass-quarantine").scenario("backward", {"Pi": 0})
        )
