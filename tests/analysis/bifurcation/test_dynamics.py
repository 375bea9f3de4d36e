import numpy as np
import pytest

from qcore import QcoreError, equilibria, load_model, reproduction_number, simulate
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.bifurcation.direction import bifurcation_direction, direction_curve
from qcore.analysis.long_run.outcome_map import OUTCOMES, UNDEFINED, outcome_map
from qcore.analysis.long_run.portrait import phase_portrait
from qcore.analysis.long_run.tipping import tipping_point
from tests.helpers.closed_forms import (
    quarantine_equilibria,
    quarantine_fold,
    quarantine_quadratic,
    quarantine_reproduction,
    random_scenario,
)
from tests.helpers.files import REFERENCE
from tests.helpers.own_models import closed_sis, scenario_of, sir

BACKWARD = REFERENCE["special"]["mass-quarantine/backward"]
QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def rows_of(curve):
    return curve[np.isfinite(curve[:, 0])]


def test_a_and_b_are_those_of_a_model_that_is_its_own_centre_manifold():
    # I' = 2 R I (1 - I) (1 + 3 I) - 2 I = 2 (R - 1) I + 4 I² + ...
    found = bifurcation_direction(closed_sis("beta * S * I * (1 + 3 * I)", 0.5, recovery="2 * I"))
    assert (found.a, found.b, found.scale, found.backward) == pytest.approx((8, 2, 4, True))


def test_the_bifurcation_is_backward_exactly_when_a1_is_negative():
    rng, seen = np.random.default_rng(6), set()
    for _ in range(200):
        scenario = random_scenario(QUARANTINE, rng, ("r", "eta_q", "gamma", "psi_1", "psi_2"))
        values = dict(scenario.parameters)
        values["beta"] /= quarantine_reproduction(values)
        found = bifurcation_direction(scenario)
        assert found.b > 0
        assert found.backward == (quarantine_quadratic(values)[1] < 0)
        seen.add(found.backward)
    assert seen == {True, False}


@pytest.mark.parametrize(("preset", "R"), [("backward", 1 - 1e-5), ("oscillating", 1 + 1e-7)])
def test_a_and_b_give_the_size_of_the_small_equilibrium(preset, R):
    values = dict(QUARANTINE.preset(preset).parameters)
    values["beta"] *= R / quarantine_reproduction(values)
    found = bifurcation_direction(QUARANTINE.scenario(preset))
    infected = quarantine_equilibria(values)[0][2:7].sum()
    assert -2 * found.b * (R - 1) / found.a == pytest.approx(infected, rel=1e-3)


@pytest.mark.parametrize("entry", [BACKWARD, BACKWARD["with_changes"]])
def test_every_r_at_which_the_direction_changes_is_found(entry):
    curve = direction_curve(QUARANTINE.scenario("backward", entry.get("parameters")), "r", 0, 1)
    expected = entry["r_where_direction_changes"]
    assert curve.changes == pytest.approx(expected, rel=1e-7)
    assert curve.backward == (pytest.approx([*expected, 1][:2], rel=1e-7),)


def test_a_closed_population_with_lasting_immunity_has_no_direction():
    with pytest.raises(QcoreError, match="no single endemic branch"):
        bifurcation_direction(sir())


def test_the_backward_preset_tips_at_the_reference_size():
    found = tipping_point(QUARANTINE.scenario("backward"), "I")
    assert found.value == pytest.approx(BACKWARD["initial_I_dividing_the_basins"], rel=1e-6)
    assert found.fading["I"][0] < found.value < found.taking_hold["I"][0]
    assert found.taking_hold.infected[-1] > 1e3 * found.fading.infected[-1]


def test_sars_tips_at_the_reference_number_of_susceptibles():
    found = tipping_point(SARS.scenario("fig-5-1"), "S")
    expected = REFERENCE["special"]["sars/fig-5-1"]["initial_S_dividing_the_basins"]
    assert found.value == pytest.approx(expected, rel=1e-5)
    assert found.runs_out
    assert found.taking_hold["S"][0] < found.value < found.fading["S"][0]


def test_in_one_dimension_the_tipping_point_is_the_unstable_equilibrium():
    flows = [
        "S -> I: 6.25 * (1 - I) * I^2 * S",
        "I -> : I * S",
        "-> S: 1 - S + 6.25 * (1 - I) * I^2 * S",
    ]
    scenario = scenario_of({"S": 1, "I": 0.5}, {}, flows)
    assert tipping_point(scenario, "I").value == pytest.approx(0.2, rel=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        QUARANTINE.scenario("sars-like"),
        QUARANTINE.scenario("perfect-quarantine"),
        SARS.scenario("adverse"),
        scenario_of({"S": 9, "I": 1, "R": 0}, {}, ["S -> I: 5 * S * I", "I -> R: I"]),
    ],
)
def test_there_is_no_tipping_point_where_every_start_ends_alike(scenario):
    assert tipping_point(scenario, "I") is None


def test_the_map_and_its_curves_agree_with_the_closed_forms():
    scenario = QUARANTINE.scenario("backward")
    found = outcome_map(scenario, ParameterAxis("beta", 0, 3), ParameterAxis("r", 0, 1), size=30)

    def at(beta, r):
        return {**scenario.parameters, "beta": beta, "r": r}

    for (row, column), outcome in np.ndenumerate(found.outcomes):
        values = at(found.x[column], found.y[row])
        assert outcome == {0: 0, 2: 1, 1: 2}[len(quarantine_equilibria(values))]
    assert min(len(rows_of(found.threshold)), len(rows_of(found.fold))) > 50
    for beta, r in rows_of(found.threshold):
        assert quarantine_reproduction(at(beta, r)) == pytest.approx(1, abs=0.01)
    for beta, r in rows_of(found.fold):
        assert quarantine_fold(at(beta, r)) == pytest.approx(beta, rel=0.01)


def test_the_map_oscillates_where_the_endemic_equilibrium_is_unstable():
    scenario = QUARANTINE.scenario("oscillating")
    found = outcome_map(
        scenario, ParameterAxis("beta", 1.2, 3), ParameterAxis("psi_2", 1e-3, 0.1, True), size=8
    )
    assert {OUTCOMES[k] for k in found.outcomes.ravel()} == {"persists", "oscillates"}
    for (row, column), outcome in np.ndenumerate(found.outcomes):
        there = scenario.replace({"beta": found.x[column], "psi_2": found.y[row]})
        assert (OUTCOMES[outcome] == "persists") == equilibria(there)[-1].stable


def test_a_map_judged_along_its_borders_is_right_in_every_cell():
    found = outcome_map(
        SARS.scenario("fig-5-1"), ParameterAxis("beta", 0, 1.5), ParameterAxis("q_1", 0.15, 1)
    )
    beta, q = np.meshgrid(found.x, found.y)
    A2 = (0.2 + q) * 0.4 * 0.3 / (0.2 * 0.4 + 0.1 * q * 0.3)
    assert (found.outcomes == np.select([beta > A2, beta > 0.3], [2, 1])).all()


def test_the_map_of_a_periodic_model_divides_at_the_floquet_threshold():
    scenario = load_model("seasonal").scenario("fig-2")
    found = outcome_map(
        scenario, ParameterAxis("beta_0", 0, 0.3), ParameterAxis("sigma", 0, 0.5), size=12
    )
    assert len(rows_of(found.threshold)) >= 24  # both ends of a piece in each row of cells
    for beta, sigma in rows_of(found.threshold)[::6]:
        R = reproduction_number(scenario.replace({"beta_0": beta, "sigma": sigma})).value
        assert pytest.approx(1, abs=0.01) == R
    assert (found.outcomes[:, [0, -1]] == [0, 2]).all()


def test_cells_without_a_disease_free_state_are_blank_and_explained():
    flows = ["-> S: 1 + b * S", "S -> : S", "S -> I: beta * S * I", "I -> : I"]
    scenario = scenario_of({"S": 1, "I": 1}, {"beta": 2, "b": 0}, flows)
    found = outcome_map(scenario, ParameterAxis("b", 0, 2), ParameterAxis("beta", 0, 3), size=6)
    assert ((found.outcomes == UNDEFINED) == (found.x > 1)).all()
    assert "blank cells" in found.notes[-1]


def test_a_map_needs_two_different_parameters():
    with pytest.raises(QcoreError, match="two different"):
        outcome_map(QUARANTINE.scenario(), ParameterAxis("r", 0, 1), ParameterAxis("r", 0, 1))


def test_every_run_of_the_siqr_portrait_ends_at_the_endemic_equilibrium():
    found = phase_portrait(load_model("siqr").scenario("example-8-2"), ["S", "I", "Q"], 40)
    assert len({tuple(run.points[0]) for run in found.others}) == 8
    for run in (found.current, *found.others):
        assert run.points[-1] == pytest.approx([0.87359, 1.76966604, 0.589888679], rel=1e-5)


def test_the_portrait_tells_the_two_basins_apart():
    scenario = QUARANTINE.scenario("backward")
    found = phase_portrait(scenario, ["S", "I"], 365)
    assert {run.takes_hold for run in found.others} == {True, False}
    for run in found.others:
        start = dict(zip("SI", run.points[0], strict=True))
        assert run.takes_hold == (simulate(scenario.replace(initial=start), [3000])["I"][0] > 1)


def test_the_portrait_marks_a_limit_cycle():
    (cycle,) = phase_portrait(QUARANTINE.scenario("oscillating"), ["S", "I"], 400).cycles
    late = simulate(QUARANTINE.scenario("oscillating"), np.linspace(2e5, 2e5 + 400, 4000))["I"]
    assert cycle.greatest["I"] == pytest.approx(late.max(), rel=1e-2)


def test_a_portrait_without_equilibria_still_has_its_runs():
    found = phase_portrait(load_model("siqs").scenario(parameters={"d": 0}), ["S", "I"], 60)
    assert (len(found.others), found.equilibria) == (12, ())
    assert "grows without limit" in found.notes[0]


def test_incidence_with_no_finite_slope_has_no_tipping_point():
    assert tipping_point(closed_sis("beta * S * sqrt(I)", 1), "I") is None
