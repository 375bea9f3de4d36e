"""Branches and special points, on small models with closed forms."""

import numpy as np
import pytest

from qcore import bifurcation_diagram, equilibria
from qcore.analysis.long_run.outlook import outlook
from tests.helpers.own_models import closed_sis, endemic, near, scenario_of, special, two_strains


def test_the_diagram_does_not_miss_a_stable_state():
    scenario = closed_sis("beta * S * I * (1 + 3 * I)", 0.9)
    diagram = bifurcation_diagram(scenario, "beta", 0, 2)
    assert special(diagram) == near((0.75, "fold"), (1, "transcritical"))
    assert endemic(scenario) == near((0.06117, False), (0.60550, True), rel=1e-4)


def test_a_branch_that_never_meets_the_disease_free_one_is_found():
    scenario = closed_sis("beta * S * I^2", 6.25)
    assert endemic(scenario) == near((0.2, False), (0.8, True))
    assert (outlook(scenario).reproduction.value, outlook(scenario).fate) == (
        0,
        "depends on the start",
    )
    assert special(bifurcation_diagram(scenario, "beta", 0, 10)) == near((4, "fold"))


def test_a_closed_loop_of_equilibria_is_drawn_once():
    scenario = closed_sis("beta * k * (2 - k) * S * I^2", 6.25, k=1)
    diagram = bifurcation_diagram(scenario, "k", 0, 2)
    assert special(diagram) == near((0.4, "fold"), (1.6, "fold"))
    assert sorted(each.stable for each in diagram.branches if each.endemic) == [False, True]
    assert np.array(diagram.bistable) == pytest.approx(np.array([[0.4, 1.6]]))


def test_a_limit_on_treatment_is_followed_round_its_corner():
    # Beyond I = 0.05, beta (1 - I) = 1 + 0.1 / I.
    scenario = closed_sis("beta * S * I", 2.5, recovery="I + min(2 * I, 0.1)")
    low, high = sorted(np.roots([2.5, -1.5, 0.1]))
    assert endemic(scenario) == near((low, False), (high, True))
    diagram = bifurcation_diagram(scenario, "beta", 0, 5)
    smooth = 1.2 + np.sqrt(0.44)
    expected = near((smooth, "fold"), (3, "transcritical"), (3 / 0.95, "fold"), rel=1e-6)
    assert (special(diagram), diagram.notes) == (expected, ())


def test_strains_that_coexist_are_found_with_the_points_at_which_they_invade():
    (stable,) = [each for each in equilibria(two_strains(1)) if each.stable]
    assert dict(stable.state) == pytest.approx({"S": 1 / 3, "A": 1 / 3, "B": 1 / 3})
    diagram = bifurcation_diagram(two_strains(1), "k", 0, 3)
    assert special(diagram) == near((2 / 3, "transcritical"), (2, "transcritical"))
    assert diagram.bistable == ()


def test_a_branch_on_which_the_population_dies_out_says_so():
    flows = ["-> S: 0.02 * N", "S -> : (0.01 + 1e-5 * N) * S", "S -> I: beta * S * I / N"]
    flows += ["I -> : (0.11 + 1e-5 * N) * I"]
    scenario = scenario_of({"S": 990, "I": 10}, {"beta": 0.2}, flows, definitions={"N": "S + I"})
    (note,) = bifurcation_diagram(scenario, "beta", 0, 0.3).notes
    assert "ends at beta = 0.122222" in note
    assert "population may die out" in outlook(scenario).notes[-1]


def test_a_switch_that_makes_R_jump_past_1_is_no_transcritical_point():
    scenario = closed_sis("beta * (1 + 3 * (k > 0.3)) * S * I", 0.5, k=0)
    diagram = bifurcation_diagram(scenario, "k", 0, 1)
    assert [each.stable for each in diagram.branches if not each.endemic] == [True, False]
    assert diagram.points == ()
    assert "k = 0.3: it cannot be followed further" in diagram.notes[0]


def test_coexistence_between_two_invasions_is_drawn_however_narrow():
    # B lives alone from b = 1, invades A at 4 - 3 k, and shuts A out at (4 + k) / (1 + k).
    diagram = bifurcation_diagram(two_strains(0.1), "b", 0, 30)
    meetings = (1, 3.7, 4.1 / 1.1)
    assert special(diagram) == near(*((value, "transcritical") for value in meetings), rel=1e-7)
    (both,) = [each for each in diagram.branches if (each["A"] * each["B"]).any()]
    assert sorted(both.values[[0, -1]]) == pytest.approx(meetings[1:], rel=1e-6)
    assert len(diagram.notes) == 1


def test_strains_that_tie_have_no_special_points_made_of_rounding():
    flows = ["-> S: 10", "S -> : 0.01 * S"]
    flows += [f"S -> {x}: 3e-4 * S * {x}" for x in "AB"] + [f"{x} -> : g * {x}" for x in "AB"]
    scenario = scenario_of({"S": 990, "A": 5, "B": 5}, {"g": 0.1}, flows, ("A", "B"))
    assert special(bifurcation_diagram(scenario, "g", 0.01, 1)) == near((0.3, "transcritical"))


@pytest.mark.parametrize("half_width", [0.3, 0.01])
def test_a_small_closed_loop_far_from_current_value_is_found(half_width):
    # There are equilibria where the factor on S I² is at least 4.
    scenario = closed_sis("beta / (1 + (k - 3.7)^2) * S * I^2", 4 * (1 + half_width**2), k=0)
    expected = near((3.7 - half_width, "fold"), (3.7 + half_width, "fold"))
    assert special(bifurcation_diagram(scenario, "k", 0, 10)) == expected


def test_a_branch_that_is_hard_to_follow_near_a_bound_is_drawn_once():
    flows = ["S -> I: 0.795 * I / (1 + 0.214 * I / 1000) / 1000 * S", "I -> S: 0.14 * I"]
    flows += ["-> S: mu * 1000", "S -> : mu * S", "I -> : mu * I"]
    scenario = scenario_of({"S": 900, "I": 100}, {"mu": 0.00281}, flows)
    diagram = bifurcation_diagram(scenario, "mu", 0, 0.00281 * 5)
    assert [each.endemic for each in diagram.branches] == [False, True]
