"""The best schedule, against CasADi's values, Pontryagin's conditions and SciPy's own runs."""

import pickle
from itertools import product

import numpy as np
import pytest
from scipy.integrate import simpson, solve_bvp

from qcore import QcoreError, load_model, optimal_schedule, simulate
from qcore.analysis.control.tradeoff import trade_off
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES
from tests.helpers.isolation import DELTA, ISOLATION, isolation, slopes, solved


def test_the_least_quadratic_cost_is_that_of_casadi():
    plan = optimal_schedule(isolation(), DELTA, days=140, every=7, cost="I + 2000 * delta^2")
    assert plan.cost == pytest.approx(4616.799, abs=1e-3)
    assert plan["delta"][:5] == pytest.approx([0.0195, 0.0517, 0.1026, 0.1375, 0.1391], abs=1e-4)
    assert plan.t.tolist() == list(range(0, 140, 7))
    run = solved(plan.t, plan["delta"], 140, lambda y, delta: y[1] + 2000 * delta**2)
    assert plan.cost == pytest.approx(run[4, -1], rel=1e-8)
    assert simulate(plan.scenario, [140])["S"] == pytest.approx(run[0, -1], rel=1e-7)
    assert plan.cost < plan.constant.cost < plan.nothing.cost
    assert (len(plan.scenario.interventions), plan.starts_agree, plan.converged) == (1, True, True)
    assert pickle.loads(pickle.dumps(plan)).scenario == plan.scenario


def test_the_least_effort_keeps_under_the_capacity_between_the_steps_too():
    plan = optimal_schedule(isolation(), DELTA, 140, 7, cost="delta", below={"I": 60})
    assert plan.cost == pytest.approx(4.499, abs=1e-3)
    assert plan["delta"][:5] == pytest.approx([0, 0.113, 0.154, 0.123, 0.098], abs=1e-3)
    highest = solved(plan.t, plan["delta"], 140)[1].max()
    assert 59.99 < highest <= 60
    assert plan.peaks == {"I": pytest.approx(highest, rel=1e-6)}
    assert (plan.effort, plan.notes) == (pytest.approx(2 * plan.cost), ())
    # A constant does no more than it must, and doing nothing is not enough.
    assert solved([0], plan.constant["delta"], 140)[1].max() == pytest.approx(60, rel=1e-3)
    assert (plan.constant.feasible, plan.nothing.feasible) == (True, False)


@pytest.mark.slow
def test_fine_steps_agree_with_pontryagins_conditions():
    """The state and its adjoint, as a boundary value problem. The price falls in steps."""

    def control(y):  # where the Hamiltonian is least
        return (y[5] - y[6]) * y[1] / (2 * price)

    def canonical(_, y):
        S, I, _, R, s, i, q, r = y
        delta, N = control(y), S + I + R
        harm = 0.3 * (i - s) / N**2
        by_I = 1 + harm * S * (N - I) + delta * (q - i) + 0.1 * (r - i)
        adjoint = [-harm * I * (N - S), -by_I, 0.1 * (q - r), harm * S * I]
        return np.array([*slopes(y, delta), *adjoint])

    def ends(first, last):
        return [*(first[:4] - [990, 10, 0, 0]), *last[4:]]

    t, y = np.linspace(0, 140, 400), np.vstack([solved([0], [0], 140)[:4], np.zeros((4, 400))])
    for price in (1e9, 3e4, 1e4, 6000, 4000, 3000, 2400, 2000):  # noqa: B007
        exact = solve_bvp(canonical, ends, t, y, tol=1e-5)
        assert exact.success
        y = exact.sol(t)
    assert -1e-9 < control(y).min() < control(y).max() < 0.5  # so the bounds play no part

    plan = optimal_schedule(isolation(), DELTA, 140, 1, "I + 2000 * delta^2", starts=1)
    assert plan["delta"] == pytest.approx(control(exact.sol(plan.t + 0.5)), abs=1e-4)
    least = simpson(y[1] + 2000 * control(y) ** 2, x=t)
    assert least < plan.cost < least * (1 + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "spending"),
    [({"effort": 15}, lambda _, delta: 2 * delta), ({"Q": 1500}, lambda y, _: y[2])],
)
def test_no_schedule_on_a_grid_has_fewer_cases_within_a_budget(budget, spending):
    plan = optimal_schedule(isolation(), DELTA, 75, 25, fewest="cases", budget=budget)
    (most,) = budget.values()
    run = solved(plan.t, plan["delta"], 75, spending)
    assert [plan.cost, *plan.spent.values()] == pytest.approx([990 - run[0, -1], run[4, -1]])
    assert run[4, -1] <= most
    grid = [solved(plan.t, each, 75, spending) for each in product([0, 0.1, 0.25], repeat=3)]
    assert plan.cost < min(990 - each[0, -1] for each in grid if each[4, -1] <= most)


def test_a_capacity_out_of_reach_is_an_error_that_says_how_near_one_comes():
    question = isolation(), {"delta": (0, 0.05)}, 140, 14
    best = solved([0], [0.05], 140)[1].max()
    with pytest.raises(QcoreError, match=f"No schedule.*peak of I is {best:.1f}, against"):
        optimal_schedule(*question, below={"I": 60})
    plan = optimal_schedule(*question, below={"I": 60}, nearest=True)
    assert (plan.feasible, plan.peaks["I"]) == (False, pytest.approx(best, rel=3e-4))
    assert plan["delta"][-1] == 0  # effort after the peak would bring it no nearer
    with pytest.raises(QcoreError, match="peak of I is 10, against a limit of 9"):
        optimal_schedule(isolation(), DELTA, 40, 10, below={"I": 9})


def test_a_schedule_that_postpones_the_outbreak_says_so_and_what_follows_can_be_counted():
    plan = optimal_schedule(isolation(), DELTA, 40, 10, below={"I": 80})
    later = solved([*plan.t, 40], [*plan["delta"], 0], 200)[1].max()
    assert plan.rebound.broken["I"][1] == pytest.approx(later, rel=1e-4)
    assert later > 80
    assert "after=" in plan.notes[0]
    counted = optimal_schedule(isolation(), DELTA, 40, 10, below={"I": 80}, after=100)
    assert solved([*plan.t, 40], [*counted["delta"], 0], 140)[1].max() <= 80

    fewest = optimal_schedule(isolation(), DELTA, 40, 10, fewest="cases", budget={"effort": 40})
    assert fewest.cost < 20
    assert fewest.rebound.postponed > 0.95


def test_starts_that_end_apart_are_reported_and_the_best_is_kept():
    scenario = load_model("siqs").scenario()
    plan = optimal_schedule(
        scenario, {"phi": (0.4, 2)}, 60, 2, fewest="cases", budget={"effort": 7.5}
    )
    assert not plan.starts_agree
    assert plan.cost == pytest.approx(min(plan.start_costs), rel=1e-4)
    assert any("differ" in note for note in plan.notes)


def test_a_control_that_helps_by_falling_takes_no_effort_at_its_upper_bound():
    for bounds in [(0.1, 0.3), (0.1, 0.6)]:
        plan = optimal_schedule(isolation(), {"beta": bounds}, 100, 25, below={"I": 200}, starts=1)
        assert plan["beta"][-1] == bounds[1]
        assert plan.effort == pytest.approx(25 * sum(bounds[1] - plan["beta"]) / np.ptp(bounds))


def test_other_interventions_stay_and_an_earlier_schedule_makes_way():
    scenario = isolation().with_intervention("beta", 20, 50, factor=0.6)
    first = optimal_schedule(scenario, DELTA, 80, 20, below={"I": 80}, starts=1)
    again = optimal_schedule(first.scenario, DELTA, 80, 20, below={"I": 80}, starts=1)
    assert again.scenario == first.scenario
    assert again.scenario.interventions[:1] == scenario.interventions
    assert simulate(again.scenario, np.linspace(0, 80, 4001))["I"].max() == pytest.approx(80, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("control", "watched"), [("delta", "I[old]"), ("delta[adult]", "I")])
def test_a_grouped_model_is_steered_and_watched_whole_or_by_group(control, watched):
    scenario, t = parse_model(AGES).scenario(), np.linspace(0, 200, 4001)
    capacity = 0.6 * simulate(scenario, t)[watched].max()
    plan = optimal_schedule(scenario, {control: (0, 1)}, 200, 25, below={watched: capacity})
    assert 0.999 * capacity < simulate(plan.scenario, t)[watched].max() <= capacity
    assert [each.parameter for each in plan.scenario.interventions] == [control]
    assert plan.effort < plan.constant.effort


@pytest.mark.slow
def test_a_search_does_not_give_up_at_a_tipping_point():
    scenario = load_model("mass-quarantine").scenario("backward")
    plan = optimal_schedule(scenario, {"gamma": (0.3, 1)}, 200, 200, below={"hospital": 320_000})
    less = scenario.replace({"gamma": 0.3 + 0.99 * (plan["gamma"][0] - 0.3)})
    assert simulate(less, np.linspace(0, 200, 2001))["H"].max() > 320_000 >= plan.peaks["hospital"]


@pytest.mark.slow
def test_each_point_of_the_trade_off_is_a_true_run_and_beats_a_constant():
    shares = []
    found = trade_off(isolation(), DELTA, 100, 20, progress=shares.append)
    efforts, cases = np.transpose([(each.effort, each.cost) for each in found.plans])
    assert efforts[0] == 0
    assert (np.diff(efforts) > 0).all()
    assert (np.diff(cases) < 0).all()
    for plan, constant in zip(found.plans, found.constants, strict=False):
        assert plan.cost == pytest.approx(990 - solved(plan.t, plan["delta"], 100)[0, -1])
        assert plan.cost <= constant.cost * (1 + 1e-5)
    assert shares == sorted(shares)
    assert 0.8 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controls": {"detla": (0, 1)}}, "'detla'.*Did you mean 'delta'"),
        ({"controls": {"delta": (0.5, 0)}}, "bounds of 'delta' are reversed"),
        ({"controls": {"delta": (-1, 1)}}, "bound of 'delta'.*at least 0"),
        ({"controls": {"delta": 0.5}}, "'delta' needs a lower and an upper"),
        ({"controls": {}}, "at least one control"),
        ({"every": 0.01}, "too many steps.*14,000.*most is 750"),
        ({"every": 1e-320}, "too many steps"),
        ({"every": float("nan")}, "time between changes"),
        ({"days": -1}, "time span"),
        ({"cost": "I + dleta"}, "cost.*'dleta'.*Did you mean 'delta'"),
        ({"cost": "log(Q - 1)"}, "cost cannot be added up"),
        ({"cost": 3}, "cost must be a formula"),
        ({"cost": None}, "least effort is none"),
        ({"fewest": "cases"}, "not both"),
        ({"cost": None, "fewest": "deaths"}, "'deaths'"),
        ({"below": {"J": 60}}, "capacity.*'J'"),
        ({"below": {"I": -1}}, "capacity for 'I' must be a number above 0"),
        ({"below": 60}, "limits by name"),
        ({"budget": {"efort": 1}}, "budget.*'efort'"),
        ({"after": -1}, "after the schedule"),
        ({"starts": 0}, "number of starts"),
    ],
)
def test_a_bad_question_gets_a_message_that_names_the_fault(changes, words):
    question = {"controls": DELTA, "days": 140, "every": 7, "cost": "I"}
    with pytest.raises(QcoreError, match=words):
        optimal_schedule(isolation(), **question | changes)


def test_what_would_move_with_the_schedule_is_refused_by_name():
    ruled = isolation().with_intervention("beta", "I > 50", "I < 10", factor=0.2)
    alarm = isolation('[events]\nalarm = { when = "I > 50", set = { S = "S / 2" } }')
    timed = parse_model(ISOLATION.replace("delta * I", "I * (t > 100 * delta)")).scenario()
    for scenario, words in [(ruled, "on β.*'I > 50'"), (alarm, "'alarm'"), (timed, "'delta'")]:
        with pytest.raises(QcoreError, match=words):
            optimal_schedule(scenario, DELTA, 140, 7, "I")
    with pytest.raises(QcoreError, match=r"'delta' and 'delta\[old\]' both set"):
        optimal_schedule(parse_model(AGES).scenario(), DELTA | {"delta[old]": (0, 1)}, 9, 3, "I")
