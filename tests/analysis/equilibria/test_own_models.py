"""Equilibria of the kinds of model that users bring."""

import numpy as np
import pytest

from qcore import (
    QcoreError,
    bifurcation_diagram,
    equilibria,
    load_model,
    reproduction_number,
    simulate,
)
from qcore.analysis.long_run.outlook import outlook
from tests.helpers.own_models import (
    closed_sis,
    endemic,
    near,
    scenario_of,
    sir,
    sir_with_births,
    special,
    two_strains,
)


@pytest.mark.parametrize("scenario", [sir("R -> S: 0.01 * R"), sir_with_births()])
def test_a_conserved_total_is_kept_and_is_no_instability(scenario):
    _, equilibrium = equilibria(scenario)
    assert (equilibrium.stable, len(equilibrium.eigenvalues)) == (True, 2)
    settled = simulate(scenario, [5000]).states[0]
    assert list(equilibrium.state.values()) == pytest.approx(settled, rel=1e-7)


def test_saturating_treatment_gives_a_backward_bifurcation():
    # beta (1 - I) = 1 + 2 / (1 + 10 I)
    scenario = closed_sis("beta * S * I", 2.5, recovery="I + 2 * I / (1 + 10 * I)")
    low, high = sorted(np.roots([25, -12.5, 0.5]))
    assert endemic(scenario) == near((low, False), (high, True))


def test_two_folds_close_together_are_both_found():
    # 1 / beta = 1 - u^3 + 0.0003 u with u = I - 0.5, which turns at u = ±0.01.
    scenario = closed_sis("beta * I * (1 - (I - 0.5)^3 + 0.0003 * (I - 0.5))", 1, "I + 0 * S")
    sizes = [size for size, _ in endemic(scenario)]
    assert sizes == pytest.approx(0.5 + np.sqrt(0.0003) * np.array([-1, 0, 1]))


def test_hosts_and_vectors_each_keep_their_own_total():
    scenario = scenario_of(
        {"S": 99, "I": 1, "U": 9e7, "V": 1e7},
        {"a": 4e-9, "b": 0.002},
        ["S -> I: a * S * V", "I -> S: 0.1 * I", "U -> V: b * U * I", "V -> U: 0.2 * V"],
        infected=("I", "V"),
    )
    assert reproduction_number(scenario).value == pytest.approx(2)
    assert dict(reproduction_number(scenario).disease_free) == {"S": 100, "I": 0, "U": 1e8, "V": 0}
    assert endemic(scenario) == near((60, True))


def test_infection_through_water_is_a_second_route():
    flows = ["-> S: 10", "S -> : 0.01 * S", "S -> I: S * (1e-4 * I + beta * W)", "I -> : 0.2 * I"]
    flows += ["-> W: 5 * I", "W -> : 0.5 * W"]
    scenario = scenario_of({"S": 1000, "I": 0, "W": 50}, {"beta": 3e-5}, flows, ("I", "W"))
    assert reproduction_number(scenario).value == pytest.approx(2)
    assert endemic(scenario, "W") == near((250, True))


def test_each_strain_has_its_own_equilibrium_and_the_search_says_it_may_be_incomplete():
    found = equilibria(two_strains(0))
    assert [(e.state["A"], e.state["B"], e.stable) for e in found[1:]] == [
        (0, pytest.approx(0.5), False),
        (pytest.approx(0.75), 0, True),
    ]
    assert "may be missing" in found.notes[0]


def test_a_compartment_that_only_drains_is_empty_at_the_endemic_equilibrium():
    flows = ["S -> I: beta * S * I", "V -> I: 0.1 * beta * V * I", "I -> S: I"]
    scenario = scenario_of({"S": 0.3, "V": 0.7, "I": 0}, {"beta": 2}, flows)
    assert dict(equilibria(scenario)[1].state) == pytest.approx({"S": 0.5, "V": 0, "I": 0.5})
    assert outlook(scenario).fate == "depends on the start"


def test_a_running_count_of_the_dead_does_not_hide_the_equilibria():
    flows = ["-> S: 1", "S -> D: 0.01 * S", "S -> I: beta * S * I", "I -> D: 0.1 * I"]
    scenario = scenario_of({"S": 100, "I": 1, "D": 0}, {"beta": 0.002}, flows)
    assert endemic(scenario) == near((5, True))
    assert "D only keeps a count" in equilibria(scenario).notes[0]


def test_a_logistic_population_settles_at_its_capacity():
    scenario = sir_with_births("0.05 * N * (1 - N / 1e6)")
    assert reproduction_number(scenario).disease_free["S"] == pytest.approx(8e5)
    assert endemic(scenario, "S") == near((8e5 * 0.11 / 0.3, True))


def test_immune_cells_that_only_infection_sustains_have_their_equilibrium():
    # Nowak and Bangham's model: with the response, I = b / c and T = l / (d + k I).
    flows = ["-> T: 10", "T -> : 0.01 * T", "T -> I: 0.001 * T * I", "I -> : 0.5 * I + I * Z"]
    flows += ["-> Z: c * I * Z", "Z -> : 0.2 * Z"]
    scenario = scenario_of({"T": 1000, "I": 1, "Z": 1}, {"c": 0.1}, flows)
    assert endemic(scenario, "T") == near((10 / 0.012, True), (500, False))
    diagram = bifurcation_diagram(scenario, "c", 0, 0.2)
    assert special(diagram) == near((0.02, "transcritical"))
    (response,) = [each for each in diagram.branches if each["Z"].any()]
    assert response.stable
    assert response["I"] == pytest.approx(0.2 / response.values)


def test_infection_may_starve_a_predator_out():
    flows = ["-> S: S * (1 - S / 100)", "S -> I: 0.05 * S * I", "I -> : (0.5 + c * P) * I"]
    flows += ["S -> : c * S * P", "-> P: 0.2 * c * S * P", "P -> : 0.3 * P"]
    _, found = equilibria(scenario_of({"S": 30, "I": 1, "P": 10}, {"c": 0.05}, flows))
    assert (dict(found.state), found.stable) == (pytest.approx({"S": 10, "I": 18, "P": 0}), True)


def test_a_population_that_only_the_disease_checks_has_its_endemic_equilibrium():
    flows = ["-> S: 0.021 * (S + I)", "S -> : 0.02 * S", "S -> I: beta * S * I", "I -> : 0.12 * I"]
    found = equilibria(scenario_of({"S": 990, "I": 10}, {"beta": 0.001}, flows))
    assert [dict(each.state) for each in found] == [pytest.approx({"S": 120, "I": 0.12 / 0.099})]
    assert (found[0].endemic, found[0].stable) == (True, True)
    assert "no disease-free state" in found.notes[0]


def test_siqs_without_natural_deaths_rests_only_if_the_disease_kills():
    model = load_model("siqs")
    (found,) = equilibria(model.scenario("fig-5-2", {"d": 0, "d_1": 0.1}))
    # b = d_1 (I + Q), with phi I = (theta + d_1) Q and lambda S / (1 + alpha S) = 0.8.
    assert dict(found.state) == pytest.approx({"S": 4, "I": 100 / 3, "Q": 200 / 3})
    with pytest.raises(QcoreError, match="grows without limit"):
        equilibria(model.scenario("fig-5-2", {"d": 0}))


def test_infection_from_a_reservoir_has_an_endemic_equilibrium_alone():
    (found,) = equilibria(closed_sis("beta * S * I + 0.75 * S", 0.5))
    assert (found.state["I"], found.stable) == (pytest.approx(0.5), True)


def test_a_strain_that_lasts_only_beside_another_is_found():
    # Alone, B dies out as everybody is vaccinated. A infects the vaccinated, and returns them to S.
    flows = ["S -> V: S", "V -> A: 4 * V * A", "A -> S: A", "S -> B: b * S * B", "B -> S: B"]
    start = {"S": 0.8, "V": 0, "A": 0.1, "B": 0.1}
    found = equilibria(scenario_of(start, {"b": 5}, flows, ("A", "B")))
    assert dict(found[-1].state) == pytest.approx({"S": 0.2, "V": 0.25, "A": 0.2, "B": 0.35})


def test_an_equilibrium_with_very_few_infected_is_found_where_only_reinfection_goes_on():
    # Once S is empty, beta I R = 1 with I + R = 1.
    flows = ["S -> I: beta * S * I^2", "R -> I: beta * R * I^2", "I -> R: I"]
    flows += ["S -> V: S", "V -> S: V"]
    scenario = scenario_of({"S": 0.9, "V": 0, "I": 0.1, "R": 0}, {"beta": 1e4}, flows)
    low, high = sorted(np.roots([1e4, -1e4, 1]))
    assert endemic(scenario) == near((low, False), (high, True))
