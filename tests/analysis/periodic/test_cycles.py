import numpy as np
import pytest

from qcore import bifurcation_diagram, load_model, periodic_orbit, simulate
from qcore.analysis.bifurcation.of_orbits import cycle_branches
from tests.helpers.files import REFERENCE
from tests.helpers.small_models import model_of

QUARANTINE = load_model("mass-quarantine")
OSCILLATING = QUARANTINE.scenario("oscillating")


def test_the_oscillating_preset_has_the_cycle_that_a_long_run_reaches():
    cycle = periodic_orbit(OSCILLATING)
    run = simulate(OSCILLATING, 4e5 + cycle.t)
    assert run.states[-1] == pytest.approx(run.states[0], rel=1e-5)
    drawn = pytest.approx((run["I"].min(), run["I"].max()), rel=1e-4)
    assert (cycle.least["I"], cycle.greatest["I"]) == drawn
    assert cycle.stable
    assert len(cycle.multipliers) == len(OSCILLATING.initial) - 1


@pytest.mark.parametrize(
    "scenario",
    [
        OSCILLATING.replace({"eta_h": 0.0006}),
        QUARANTINE.scenario("backward"),
        load_model("siqs").scenario("fig-5-2"),
        load_model("sars").scenario(),
    ],
)
def test_a_model_that_comes_to_rest_has_no_cycle(scenario):
    assert periodic_orbit(scenario) is None


def test_the_cycle_grows_out_of_the_reference_hopf_point():
    hopf = REFERENCE["special"]["mass-quarantine/oscillating"]["hopf_eta_h"]
    diagram = bifurcation_diagram(OSCILLATING, "eta_h", 0, 0.001)
    (branch,), notes = cycle_branches(OSCILLATING, diagram)
    assert (branch.stable, notes) == (True, ())
    assert branch.values[[0, -1]] == pytest.approx([hopf, 0], rel=1e-6, abs=1e-9)
    assert (np.diff((branch.greatest - branch.least)[:, 4]) > 0).all()
    assert branch.greatest[-1, 4] == pytest.approx(periodic_orbit(OSCILLATING).greatest["I"], 1e-5)
    cycle = periodic_orbit(OSCILLATING)
    infected = sum(cycle[name] for name in QUARANTINE.infected)
    together = branch.least_infected[-1], branch.greatest_infected[-1]
    assert together == pytest.approx((infected.min(), infected.max()), rel=1e-4)
    assert periodic_orbit(OSCILLATING.replace({"eta_h": 0.998 * hopf})).stable


@pytest.mark.parametrize(("name", "high"), [("beta", 3), ("phi_3", 0.5)])
def test_one_branch_of_cycles_joins_two_hopf_points(name, high):
    diagram = bifurcation_diagram(OSCILLATING, name, 0, high)
    (branch,), notes = cycle_branches(OSCILLATING, diagram)
    assert list(branch.values[[0, -1]]) == [x.value for x in diagram.points if x.kind == "hopf"]
    assert notes == ()


@pytest.mark.slow
def test_a_cycle_that_cannot_be_followed_is_drawn_as_far_as_it_goes():
    diagram = bifurcation_diagram(OSCILLATING, "psi_2", 1e-4, 0.02)
    (branch,), (note,) = cycle_branches(OSCILLATING, diagram)
    assert f"as far as psi_2 = {branch.values[-1]:.6g}, where its period has grown" in note


def test_a_cycle_in_a_closed_population_keeps_its_total_and_has_liouvilles_multiplier():
    flows = ["S -> I: beta * S * I * (1 + 30 * I)", "I -> R: I", "R -> S: 0.1 * R"]
    model = model_of(["I"], None, {"S": 0.5, "I": 0.05, "R": 0.45}, {"beta": 2}, flows)
    scenario = model.scenario()
    cycle = periodic_orbit(scenario)
    S, I = cycle["S"], cycle["I"]
    trace = -2 * I * (1 + 30 * I) - 0.1 + 2 * S * (1 + 60 * I) - 1
    assert cycle.states.sum(axis=1) == pytest.approx(1, rel=1e-9)
    assert cycle.multipliers == pytest.approx([np.exp(np.trapezoid(trace, cycle.t))], abs=1e-7)
