import numpy as np
import pytest
from scipy.integrate import odeint, quad, solve_ivp

from qcore import bifurcation_diagram, load_model, periodic_orbit, simulate
from qcore.analysis.bifurcation.of_orbits import poincare_iterates
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.periodic.orbits import periodic_orbits
from qcore.analysis.periodic.search import find_orbits
from qcore.io.model_file.reader import parse_model
from tests.helpers.files import REFERENCE
from tests.helpers.forced_models import forced_seir, seasonal_radius, sis
from tests.helpers.own_models import special
from tests.helpers.small_models import model_of

SEASONAL = load_model("seasonal")
SPECIAL = REFERENCE["special"]["seasonal/fig-2"]
THRESHOLD = SPECIAL["critical_beta_0"]


@pytest.mark.parametrize(("beta_0", "entry"), SPECIAL["orbit_by_beta_0"].items())
def test_the_seasonal_orbit_has_the_reference_range_and_multiplier(beta_0, entry):
    scenario = SEASONAL.scenario("fig-2", {"beta_0": float(beta_0)})
    for orbit in (periodic_orbit(scenario), *periodic_orbits(scenario)):
        expected = pytest.approx((entry["I_min"], entry["I_max"]), rel=3e-7)
        assert (orbit.least["I"], orbit.greatest["I"]) == expected
        assert (orbit["I"].min(), orbit["I"].max()) == expected
        assert abs(orbit.multipliers[0]) == pytest.approx(entry["largest_multiplier_modulus"])
        assert (orbit.stable, orbit.t[0], orbit.t[-1]) == (True, 0, 12)


@pytest.mark.parametrize(("factor", "count"), [(0, 0), (0.7, 0), (0.9999, 0), (1.0001, 1), (9, 1)])
def test_the_count_of_orbits_changes_at_the_threshold(factor, count):
    scenario = SEASONAL.scenario("fig-2", {"beta_0": factor * THRESHOLD})
    assert outlook(scenario).endemic_count == count
    assert (periodic_orbit(scenario) is not None) == count


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        *({name: 0} for name in ("sigma", "kappa", "psi", "amplitude", "eta", "mu")),
        {"period": 1000, "amplitude": 1.1, "beta_0": 0.2},
        {"gamma_3_amplitude": 1, "kappa_amplitude": 0.5, "kappa_phase": 2},
    ],
    ids=str,
)
def test_a_run_from_the_orbit_returns_to_its_start(values):
    scenario = SEASONAL.scenario(None, values)
    (orbit,) = periodic_orbits(scenario)
    start = dict(zip(scenario.initial, orbit.states[0], strict=True))
    run = simulate(scenario.replace(initial=start), orbit.t + 3 * orbit.period)
    assert run.states == pytest.approx(orbit.states, rel=1e-6, abs=0)
    assert orbit.least["E"] > 0


def test_a_closed_sis_has_the_orbit_and_the_one_multiplier_of_its_closed_form():
    # 1/I obeys a linear equation, in which G is the integral of β(t) - γ.
    def G(t):
        return 0.2 * t + 0.24 * 30 / (2 * np.pi) * (1 - np.cos(2 * np.pi * t / 30))

    gained = quad(lambda t: 0.3 * (1 + 0.8 * np.sin(2 * np.pi * t / 30)) * np.exp(G(t)), 0, 30)[0]
    (orbit,) = periodic_orbits(sis().scenario(None, {"omega": 30}))
    assert orbit["I"][0] == pytest.approx(np.expm1(G(30)) / gained, rel=1e-8)
    assert orbit["S"] + orbit["I"] == pytest.approx(1, rel=1e-9)
    assert orbit.multipliers == pytest.approx([np.exp(-G(30))], rel=1e-5)


def test_a_backward_bifurcation_has_two_orbits_a_fold_and_a_bistable_zone():
    # The season only speeds up and slows down the clock, so the equilibria are the orbits.
    clock = "(1 + 0.8 * sin(2 * pi * t))"
    flows = [f"S -> I: {clock} * beta * S * I * (1 + 3 * I)", f"I -> S: {clock} * I"]
    scenario = model_of(["I"], "1", {"S": 0.99, "I": 0.01}, {"beta": 0.9}, flows).scenario()
    orbits = periodic_orbits(scenario)
    assert [each["I"][0] for each in orbits] == pytest.approx([0.06117, 0.60550], abs=1e-5)
    assert [each.stable for each in orbits] == [False, True]
    assert periodic_orbit(scenario).stable
    assert outlook(scenario).fate == "depends on the start"
    assert find_orbits(scenario).fold_reproduction == pytest.approx(0.75, rel=1e-7)
    assert len(periodic_orbits(scenario.replace({"beta": 0.75 * 1.0001}))) == 2
    assert periodic_orbit(scenario.replace({"beta": 0.75 * 0.9999})) is None
    diagram = bifurcation_diagram(scenario, "beta", 0, 2)
    assert special(diagram) == [
        (pytest.approx(0.75, rel=1e-8), "fold"),
        (pytest.approx(1, rel=1e-8), "transcritical"),
    ]
    assert diagram.bistable == (pytest.approx((0.75, 1)),)


def test_orbits_that_never_meet_the_disease_free_state_are_found():
    clock = "(1 + 0.8 * sin(2 * pi * t))"
    flows = [f"S -> I: {clock} * beta * S * I^2", f"I -> S: {clock} * I"]
    scenario = model_of(["I"], "1", {"S": 0.99, "I": 0.01}, {"beta": 6.25}, flows).scenario()
    assert [each["I"][0] for each in periodic_orbits(scenario)] == pytest.approx([0.2, 0.8])
    assert special(bifurcation_diagram(scenario, "beta", 1, 8)) == [(pytest.approx(4), "fold")]


def test_a_tally_of_the_dead_does_not_hide_the_orbit():
    flows = ["-> S: 1", "S -> I: 0.1 * (1 + sin(t)) * S * I", "I -> D: 0.5 * I", "S -> : 0.1 * S"]
    model = model_of(["I"], "2 * pi", {"S": 10, "I": 1, "D": 0}, {}, flows)
    orbit = periodic_orbit(model.scenario())
    # Over a period, births balance the deaths of both kinds.
    assert orbit["D"][-1] + 0.1 * np.trapezoid(orbit["S"], orbit.t) == pytest.approx(2 * np.pi)
    assert "D is a tally" in orbit.notes[0]


def test_one_off_events_are_left_out_of_R_and_the_orbit():
    event = '[events]\ncull = { at = 0, set = { S = "0.1 * S" } }'
    scenario = sis(more=event).scenario(None, {"omega": 30})
    found = outlook(scenario)
    assert found.reproduction.value == pytest.approx(3)
    assert "events are left out" in found.notes[0]
    assert periodic_orbit(scenario).states.sum(axis=1) == pytest.approx(1)


def test_a_closed_sir_has_no_orbit():
    flows = ["S -> I: 0.3 * (1 + sin(t)) * S * I", "I -> R: 0.1 * I"]
    model = model_of(["I"], "2 * pi", {"S": 0.99, "I": 0.01, "R": 0}, {}, flows)
    assert periodic_orbit(model.scenario()) is None


def test_the_seasonal_diagram_has_the_reference_threshold_and_ranges():
    diagram = bifurcation_diagram(SEASONAL.scenario("fig-2"), "beta_0", 0, 0.5)
    assert special(diagram) == [(pytest.approx(THRESHOLD, rel=1e-8), "transcritical")]
    kinds = [(branch.endemic, branch.stable) for branch in diagram.branches]
    assert kinds == [(False, True), (False, False), (True, True)]
    assert diagram.notes == diagram.bistable == ()
    orbit = diagram.branches[-1]
    assert (orbit.values[0], orbit.values[-1]) == (diagram.points[0].value, 0.5)
    assert orbit.reproduction == pytest.approx(orbit.values / THRESHOLD)
    for value, within in (("0.119", 5e-3), ("0.15", 1e-3), ("0.5", 1e-7)):
        drawn = [
            np.interp(float(value), orbit.values, x[:, 2]) for x in (orbit.least, orbit.greatest)
        ]
        entry = SPECIAL["orbit_by_beta_0"][value]
        assert drawn == pytest.approx([entry["I_min"], entry["I_max"]], rel=within)


@pytest.mark.parametrize(("name", "high"), [("gamma_3", 0.5), ("eta", 1), ("delta_2", 0.2)])
def test_a_threshold_in_another_parameter_is_where_scipy_finds_no_growth(name, high):
    scenario = SEASONAL.scenario("fig-2", {"beta_0": 0.15})
    diagram = bifurcation_diagram(scenario, name, 0, high)
    (point,) = diagram.points
    assert seasonal_radius({**scenario.parameters, name: point.value}, 1) == pytest.approx(1, 1e-8)
    assert diagram.notes == ()


def test_the_forced_seir_first_doubles_its_period_at_0_0542():
    scenario = forced_seir().scenario()
    diagram = bifurcation_diagram(scenario, "beta_1", 0, 0.1)
    assert special(diagram) == [(pytest.approx(0.0542, abs=5e-5), "period-doubling")]
    (point,) = diagram.points
    assert {branch.stable for branch in diagram.branches if branch.endemic} == {True, False}
    for branch in diagram.branches:
        before = branch.endemic and branch.values.max() <= point.value
        assert branch.stable == (before or branch.repeats == 2)
    (biennial,) = (branch for branch in diagram.branches if branch.repeats == 2)
    assert (biennial.values[0], biennial.values[-1], diagram.bistable) == (point.value, 0.1, ())

    def slope(t, y):
        S, E, I = y[:3]
        beta = 1800 * (1 + point.value * np.cos(2 * np.pi * t))
        J = np.array(
            [[-beta * I - 0.02, 0, -beta * S], [beta * I, -35.86, beta * S], [0, 35.84, -100.02]]
        )
        rates = [0.02 * (1 - S) - beta * S * I, beta * S * I - 35.86 * E, 35.84 * E - 100.02 * I]
        return [*rates, *(J @ y[3:].reshape(3, 3)).ravel()]

    start = [*(point.state[name] for name in "SEI"), *np.eye(3).ravel()]
    end = solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-16).y[:, -1]
    assert end[:3] == pytest.approx(start[:3], rel=1e-8)
    assert np.linalg.eigvals(end[3:].reshape(3, 3)).real.min() == pytest.approx(-1, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("beta_1", "years"), [(0.1, 2), (0.255, 4)])
def test_past_a_doubling_the_orbit_is_where_scipys_long_run_ends(beta_1, years):
    scenario = forced_seir().scenario(None, {"beta_1": beta_1})
    orbit, ahead = periodic_orbit(scenario), outlook(scenario)
    assert (orbit.period, orbit.repeats, orbit.stable) == (years, years, True)
    assert (ahead.repeats, ahead.oscillates, ahead.endemic_count) == (
        (years,),
        False,
        years // 2 + 1,
    )

    def slope(t, y):  # in logarithms, for the troughs
        S, E, I = np.exp(y)
        force = 1800 * (1 + beta_1 * np.cos(2 * np.pi * t)) * I
        return [0.02 / S - 0.02 - force, force * S / E - 35.86, 35.84 * E / I - 100.02]

    start = orbit.states[0, :3] * [1, 1.02, 1.02]
    times = [*range(800), *(800 + orbit.t)]
    run = np.exp(
        odeint(slope, np.log(start), times, tfirst=True, rtol=1e-10, atol=1e-10, mxstep=9999)
    )
    assert run[800:, 2] == pytest.approx(orbit["I"], rel=1e-5)
    assert abs(orbit["I"][len(orbit.t) // 2] / orbit["I"][0] - 1) > 0.1


@pytest.mark.slow
def test_a_doubled_branch_ends_where_it_shrinks_back_and_only_chaos_is_left_to_runs():
    # The forcing rises to 0.08 and falls again, so the branch must join two doublings.
    text = forced_seir().text.replace("beta_1 * cos", "0.32 * beta_1 * (1 - beta_1) * cos")
    diagram = bifurcation_diagram(parse_model(text).scenario(), "beta_1", 0.1, 0.9)
    first, second = (point.value for point in diagram.points)
    assert (0.32 * first * (1 - first), second) == pytest.approx((0.05417262, 1 - first))
    (bubble,) = (branch for branch in diagram.branches if branch.repeats == 2)
    assert (bubble.stable, sorted(bubble.values[[0, -1]])) == (True, [first, second])
    assert (diagram.notes, diagram.bistable) == ((), ())

    scenario = forced_seir().scenario(None, {"beta_1": 0.28})
    diagram = bifurcation_diagram(scenario, "beta_1", 0.235, 0.267)
    doublings = [x for x in diagram.points if x.kind == "period-doubling"]
    assert [x.repeats for x in doublings] == [2, 4]
    values, states = poincare_iterates(scenario, diagram)
    assert values.min() > doublings[1].value
    infectious = states[values == values.max(), 2]
    assert np.abs(infectious[4:] / infectious[:-4] - 1).max() > 0.05  # four periods are not enough
    assert not periodic_orbit(scenario).stable
    assert outlook(scenario).oscillates
