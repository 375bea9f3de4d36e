"""The papers' corrected formulas against the general solvers, and each misprint that is shown."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

from qcore import equilibria, final_state, load_model, reproduction_number, simulate
from qcore.papers.paper import papers
from qcore.papers.safi_gumel import claims as safi_gumel


def random_scenarios(model_id, preset, count=60):
    model, random = load_model(model_id), np.random.default_rng(7)
    for _ in range(count):
        values = {
            name: min(value * random.lognormal(0, 0.6), model.parameters[name].limits[1])
            for name, value in model.preset(preset).parameters.items()
        }
        yield model.scenario(preset, values)


def values(scenario):
    return papers()[scenario.model.id].values(scenario)


def endemic(scenario):
    return [each for each in equilibria(scenario) if each.endemic]


@pytest.mark.parametrize(
    ("model_id", "preset"),
    [("mass-quarantine", "backward"), ("siqs", "fig-5-1"), ("siqr", "example-8-2")],
)
def test_the_formula_shown_for_R_is_the_next_generation_value(model_id, preset):
    for scenario in random_scenarios(model_id, preset):
        shown = values(scenario)[papers()[model_id].reproduction[0]]
        assert shown == pytest.approx(reproduction_number(scenario).value, rel=1e-9)


def test_the_sars_formula_allows_for_isolation_and_the_response_so_far():
    for base in random_scenarios("sars", "taiwan"):
        scenario = base.replace({"alpha_A": 0.3, "alpha_P": 0.1}, {"R": 500, "D": 70})
        assert values(scenario)["R_Q"] == pytest.approx(reproduction_number(scenario).value)


def test_the_seasonal_formula_is_the_time_averaged_value():
    scenario = load_model("seasonal").scenario("fig-2")
    assert values(scenario)["R_mean"] == pytest.approx(0.692688988)


def test_the_regrouped_coefficients_are_the_printed_ones():
    printed = {
        "a_0": "r k_2 k_4 (k_3 k_5 k_6 + k_5 k_6 sigma_1 + k_5 sigma_1 phi_1"
        " + k_6 sigma_1 alpha_1 eta_h + phi_3 alpha_1 sigma_1)",
        "a_1": "r (eta_q gamma k_1 k_3 k_4 k_5 k_6 + eta_q gamma sigma_2 k_1 k_3 k_5 k_6"
        " + k_1 k_2 k_3 k_4 k_5 k_6 + gamma sigma_2 alpha_2 phi_3 k_1 k_3"
        " + gamma sigma_2 phi_2 k_1 k_3 k_5 + eta_h gamma alpha_2 sigma_2 k_1 k_3 k_6)"
        " - r beta (eta_h alpha_1 sigma_1 k_2 k_4 k_6 + eta_1 k_2 k_3 k_4 k_5 k_6"
        " + sigma_1 k_2 k_4 k_5 k_6) + (psi_1 + mu) (alpha_1 sigma_1 phi_3 k_2 k_4"
        " + sigma_1 phi_1 k_2 k_4 k_5 + eta_h alpha_1 sigma_1 k_2 k_4 k_6"
        " + sigma_1 k_2 k_4 k_5 k_6 + k_2 k_3 k_4 k_5 k_6)",
    }
    for scenario in random_scenarios("mass-quarantine", "backward", 5):
        v = values(scenario)
        for name, text in printed.items():
            product = text.replace(" + ", "+").replace(" - ", "-").replace(" ", "*")
            assert v[name] == pytest.approx(eval(product, {}, v), rel=1e-10)


def test_theorem_2_counts_the_equilibria_and_its_roots_are_their_forces():
    seen = set()
    for scenario in random_scenarios("mass-quarantine", "backward", 100):
        v, found = values(scenario), endemic(scenario)
        case, _ = safi_gumel.theorem_2(v)
        seen.add(case)
        assert len(found) == {"(i)": 1, "(iii)": 2, "(iv)": 0}[case]
        forces = sorted(v["k_1"] * each.state["E"] / each.state["S"] for each in found)
        assert safi_gumel.forces(v) == pytest.approx(forces, rel=1e-6)
    assert seen == {"(i)", "(iii)", "(iv)"}


@pytest.mark.parametrize(("a1", "case", "roots"), [(-2, "(ii)", [1]), (2, "(iv)", [])])
def test_a_double_root_is_an_equilibrium_only_if_a1_is_negative(a1, case, roots):
    v = {"a_0": 1, "a_1": a1, "a_2": 1, "Delta": 0}
    assert (safi_gumel.theorem_2(v)[0], safi_gumel.forces(v)) == (case, roots)


def test_with_perfect_quarantine_the_root_is_minus_a2_over_a1():
    scenario = load_model("mass-quarantine").scenario("perfect-quarantine", {"beta": 4})
    v, (found,) = values(scenario), endemic(scenario)
    assert v["k_1"] * found.state["E"] / found.state["S"] == pytest.approx(-v["a_2"] / v["a_1"])


def test_the_bifurcation_can_be_backward_on_an_interval_of_r_that_ends_below_1():
    changes = {"alpha_2": 0.4, "eta_q": 0.97, "eta_h": 0.04, "gamma": 0.38}
    scenario = load_model("mass-quarantine").scenario("backward", changes)

    def a1(r):
        return safi_gumel.a1_at_threshold(scenario.replace({"r": r}))

    assert [brentq(a1, 0, 0.3), brentq(a1, 0.3, 1)] == pytest.approx([0.0124546261, 0.753049525])


def test_equation_6_holds_when_immunity_never_wanes():
    scenario = load_model("mass-quarantine").scenario("sars-like", {"psi_2": 0})
    v = values(scenario)
    (force,) = safi_gumel.forces(v)
    r, leaving, entering = v["r"], v["psi_1"] + v["mu"], v["gamma"] + v["mu"]
    below = r * force**2 + (r * entering + leaving) * force + leaving * entering
    expected = v["Pi"] * v["gamma"] / (below - v["gamma"] * v["psi_1"])
    assert endemic(scenario)[0].state["Sq"] == pytest.approx(expected)


def test_the_siqs_equilibrium_is_the_papers_with_disease_deaths_too():
    for base in random_scenarios("siqs", "fig-5-2"):
        scenario = base.replace({"d_1": 0.07})
        v = values(scenario)
        expected = [pytest.approx([v["S_e"], v["I_e"], v["Q_e"]])] if v["R_q"] > 1 else []
        assert [list(each.state.values()) for each in endemic(scenario)] == expected
        assert v["N_e"] == pytest.approx(v["S_e"] + v["I_e"] + v["Q_e"])


def test_the_siqs_equilibrium_is_stable_without_the_papers_proviso():
    scenario = load_model("siqs").scenario("fig-5-2", {"lambda": 0.42})
    assert values(scenario)["V_1"] < values(scenario)["V_2"] == pytest.approx(0.8)
    assert endemic(scenario)[0].stable


def test_the_siqr_equilibrium_is_the_smaller_root():
    for scenario in random_scenarios("siqr", "example-8-2"):
        v = values(scenario)
        expected = [v["I_e"]] if v["R_0"] > 1 else []
        assert [each.state["I"] for each in endemic(scenario)] == pytest.approx(expected)
    v = values(load_model("siqr").scenario("example-8-2"))
    assert round((v["A"] - v["k"] * v["I_printed"]) / v["d"]) == -2788


def test_the_corrected_A1_and_A3_are_the_routh_hurwitz_bounds():
    beta, mu, q1, q, gamma, alpha = sympy.symbols("beta mu q1 q gamma alpha")
    m = mu + q1
    matrix = sympy.Matrix([[-q, mu, 0], [beta, -m, beta * alpha], [0, q1, -gamma]])
    _, c1, c2, c3 = matrix.charpoly().all_coeffs()
    A1 = (gamma * q + m * (gamma + q)) / (mu + alpha * q1)
    A3 = (m**2 * (gamma + q) + gamma * q * (gamma + q) + m * (gamma + q) ** 2) / (
        mu * m + mu * q + alpha * q1 * (m + gamma)
    )
    assert sympy.cancel(c2.subs(beta, A1)) == 0
    assert sympy.cancel((c1 * c2 - c3).subs(beta, A3)) == 0


def test_sars_S_passes_the_printed_limit_between_days_400_and_500():
    before, after = simulate(load_model("sars").scenario("fig-5-2"), [400, 500])["S"]
    assert before > 14.58322 > after


def test_with_a_tight_quarantine_a_large_seed_still_exhausts_S():
    scenario = load_model("sars").scenario("fig-5-1", {"alpha_A": 0})
    assert reproduction_number(scenario).value == pytest.approx(0.5 / 0.6)
    assert simulate(scenario, [200])["S"][0] < 1e-20


def test_the_sars_outcomes_divide_where_the_caution_says():
    starts = [load_model("sars").scenario("fig-5-1", initial={"S": S}) for S in (3.351, 3.353)]
    assert [final_state(start)["S"] > 0 for start in starts] == [False, True]


def test_a_formula_that_divides_by_zero_is_shown_as_undefined():
    scenario = load_model("sars").scenario("fig-5-2", {"gamma_1": 0})
    assert "undefined" in papers()["sars"].substituted(scenario, "R_Q")[-1]
