import numpy as np
import pytest

from qcore import (
    QcoreError,
    bifurcation_diagram,
    equilibria,
    final_state,
    load_model,
    reproduction_number,
    simulate,
)
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.stochastic.branching import branching_extinction
from tests.helpers.own_models import closed_sis, scenario_of, sir, sir_with_births


def endemic(scenario, name="I"):
    return [(each.state[name], each.stable) for each in equilibria(scenario)[1:]]


def near(*pairs, rel=1e-8):
    return [(pytest.approx(size, rel=rel), stable) for size, stable in pairs]


def special(diagram):
    return [(point.value, point.kind) for point in diagram.points]


def test_R_of_a_closed_sir_needs_no_births_and_counts_the_immune():
    assert reproduction_number(sir()).value == pytest.approx(3)
    assert reproduction_number(sir(initial={"S": 490, "I": 10, "R": 500})).value == pytest.approx(
        1.5
    )
    assert len(equilibria(sir())) == 1
    assert outlook(sir()).fate == "dies out"


@pytest.mark.parametrize("rate", ["lambda * S * I / (1 + 0.5 * S)", "new", "force * S"])
def test_R_does_not_depend_on_how_the_incidence_is_written(rate):
    scenario = scenario_of(
        {"S": 50, "I": 20},
        {"lambda": 0.6},
        ["-> S: 10", "S -> : 0.1 * S", f"S -> I: {rate}", "I -> : 0.8 * I"],
        definitions={"force": "lambda * I / (1 + 0.5 * S)", "new": "force * S"},
    )
    assert reproduction_number(scenario).value == pytest.approx(1.470588, abs=1e-6)


def test_the_diagram_does_not_miss_a_stable_state():
    scenario = closed_sis("beta * S * I * (1 + 3 * I)", 0.9)
    diagram = bifurcation_diagram(scenario, "beta", 0, 2)
    assert special(diagram) == near((0.75, "fold"), (1, "transcritical"))
    assert endemic(scenario) == near((0.06117, False), (0.60550, True), rel=1e-4)


@pytest.mark.parametrize("scenario", [sir("R -> S: 0.01 * R"), sir_with_births()])
def test_a_conserved_total_is_kept_and_is_no_instability(scenario):
    _, equilibrium = equilibria(scenario)
    assert (equilibrium.stable, len(equilibrium.eigenvalues)) == (True, 2)
    settled = simulate(scenario, [5000]).states[0]
    assert list(equilibrium.state.values()) == pytest.approx(settled, rel=1e-7)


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


def test_saturating_treatment_gives_a_backward_bifurcation():
    # beta (1 - I) = 1 + 2 / (1 + 10 I)
    scenario = closed_sis("beta * S * I", 2.5, recovery="I + 2 * I / (1 + 10 * I)")
    low, high = sorted(np.roots([25, -12.5, 0.5]))
    assert endemic(scenario) == near((low, False), (high, True))


def test_a_limit_on_treatment_is_followed_round_its_corner():
    # Beyond I = 0.05, beta (1 - I) = 1 + 0.1 / I.
    scenario = closed_sis("beta * S * I", 2.5, recovery="I + min(2 * I, 0.1)")
    low, high = sorted(np.roots([2.5, -1.5, 0.1]))
    assert endemic(scenario) == near((low, False), (high, True))
    diagram = bifurcation_diagram(scenario, "beta", 0, 5)
    smooth = 1.2 + np.sqrt(0.44)
    expected = near((smooth, "fold"), (3, "transcritical"), (3 / 0.95, "fold"), rel=1e-6)
    assert (special(diagram), diagram.notes) == (expected, ())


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


def two_strains(superinfection):
    flows = [
        "S -> A: a * S * A",
        "S -> B: b * S * B",
        "A -> S: A",
        "B -> S: B",
        "A -> B: k * A * B",
    ]
    values = {"a": 4, "b": 2, "k": superinfection}
    return scenario_of({"S": 0.8, "A": 0.1, "B": 0.1}, values, flows, infected=("A", "B"))


def test_each_strain_has_its_own_equilibrium_and_the_search_says_it_may_be_incomplete():
    found = equilibria(two_strains(0))
    assert [(e.state["A"], e.state["B"], e.stable) for e in found[1:]] == [
        (0, pytest.approx(0.5), False),
        (pytest.approx(0.75), 0, True),
    ]
    assert "may be missing" in found.notes[0]


def test_strains_that_coexist_are_found_with_the_points_at_which_they_invade():
    (stable,) = [each for each in equilibria(two_strains(1)) if each.stable]
    assert dict(stable.state) == pytest.approx({"S": 1 / 3, "A": 1 / 3, "B": 1 / 3})
    diagram = bifurcation_diagram(two_strains(1), "k", 0, 3)
    assert special(diagram) == near((2 / 3, "transcritical"), (2, "transcritical"))
    assert diagram.bistable == ()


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


def test_R_is_for_the_final_rates_and_names_the_first():
    scenario = closed_sis("beta * (1 - 0.5 * (t > 30)) * S * I", 3)
    assert reproduction_number(scenario).value == pytest.approx(1.5)
    assert "t = 0 it is 3." in reproduction_number(scenario).notes[0]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (sir_with_births("0.02 * N"), "S grows without limit"),
        (sir(gamma=0), "I does not empty"),
        (sir("S -> I: 0.001 * S"), "I changes even when nobody is infected"),
        (closed_sis("beta * S * sqrt(I)", 1), "no finite slope"),
        (closed_sis("beta * (2 + sin(t)) * S * I", 1), "give the model a 'period'"),
        (scenario_of({"S": 1}, {"k": 1}, ["S -> : k * S"], ()), "marks no compartment as infected"),
    ],
)
def test_an_undefined_R_names_its_cause(scenario, message):
    with pytest.raises(QcoreError, match=message):
        outlook(scenario)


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


def test_a_latent_or_relapsing_stage_that_is_not_marked_as_infected_is_refused():
    flows = ["S -> E: beta * S * I", "E -> I: E", "I -> S: I"]
    scenario = scenario_of({"S": 1, "E": 0, "I": 0.1}, {"beta": 3}, flows)
    with pytest.raises(QcoreError, match="E feeds I without any contact"):
        reproduction_number(scenario)
    for question in (reproduction_number, equilibria, branching_extinction):
        with pytest.raises(QcoreError, match="R feeds I without any contact"):
            question(sir("R -> I: 0.1 * R", "R -> S: 0.01 * R"))


def test_virus_that_is_used_up_faster_than_it_is_made_does_not_spread():
    flows = ["T + V -> I: k * T * V", "I -> T: I", "-> V: 0.5 * I", "V -> : V"]
    found = reproduction_number(scenario_of({"T": 1, "I": 0, "V": 1}, {"k": 10}, flows, ("I", "V")))
    assert found.value < 1
    assert "uses up V" in found.notes[0]


def test_the_final_state_of_an_infection_that_never_ends():
    flows = ["S -> I: 0.3 * S * I / (S + I + R)", "I -> R: 0.1 * I", "R -> S: 0.01 * R"]
    start = {"S": 990, "I": 10, "R": 0, "D": 0}
    deadly = final_state(scenario_of(start, {}, [*flows, "I -> D: 0.01 * I"]))
    assert dict(deadly.state) == pytest.approx({"S": 0, "I": 0, "R": 0, "D": 1000})
    with pytest.raises(QcoreError, match="count in D goes on rising"):
        final_state(scenario_of(start, {}, [*flows, "I -> I + D: I"]))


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


def test_a_branch_that_is_hard_to_follow_near_a_bound_is_drawn_once():
    flows = ["S -> I: 0.795 * I / (1 + 0.214 * I / 1000) / 1000 * S", "I -> S: 0.14 * I"]
    flows += ["-> S: mu * 1000", "S -> : mu * S", "I -> : mu * I"]
    scenario = scenario_of({"S": 900, "I": 100}, {"mu": 0.00281}, flows)
    diagram = bifurcation_diagram(scenario, "mu", 0, 0.00281 * 5)
    assert [each.endemic for each in diagram.branches] == [False, True]


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 500) / 5)^2)", 5 * np.sqrt(np.pi)),
        ("exp(-((t - 500) / 0.05)^2)", 0.05 * np.sqrt(np.pi)),
        ("1 / (1 + exp(500 - t)) - 1 / (1 + exp(510 - t))", 10),
    ],
)
def test_a_smooth_pulse_after_a_long_rest_is_not_stepped_over(pulse, area):
    scenario = scenario_of({"I": 10}, {}, [f"-> I: {pulse}"])
    assert simulate(scenario, [1000])["I"] == pytest.approx(10 + area, rel=1e-7)
