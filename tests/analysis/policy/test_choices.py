"""Controls by group, pairs of controls, and strategies weighed by their cost."""

import numpy as np
import pytest

import qcore
from qcore.analysis.policy.critical import needed_effort_by_group, requirement
from qcore.analysis.policy.goals import Goal
from qcore.analysis.policy.pairs import two_controls
from qcore.analysis.policy.practical import practical_terms
from qcore.analysis.policy.strategies import appraise, doing_nothing
from qcore.errors import InputError
from tests.analysis.policy.test_quarantine import seir
from tests.helpers.own_models import scenario_of, sir
from tests.helpers.small_models import model

# K[i, j] = C[i, j] / (1 + delta[j]), so that R = 1 where det(K - 1) = 0.
GROUPS = model(
    'infection = "S -> E: S * (C @ I)"; onset = "E -> I: sigma * E";'
    'recovery = "I -> : I"; isolation = "I -> : delta * I"',
    'S = { by = "age", initial = 1 }; E = { by = "age" }; I = { by = "age" }',
    'delta = { by = "age", value = [0.2, 0], slider = [0, 1] }; sigma = 0.2;'
    'C = { by = ["age", "age"], value = [[2, 1], [1, 0.5]] }',
    '["E", "I"]',
    tail='[groups]; age = ["young", "old"]; [stages]; wait = { flows = ["onset"], count = 3 }',
).scenario()


def test_a_control_can_aim_at_one_group_or_at_all():
    # K has rank 1, and R = 2 / (1 + delta[young]) + 0.5 / (1 + delta[old]).
    assert qcore.critical_value(GROUPS, "delta[young]") == pytest.approx(3)
    assert qcore.critical_value(GROUPS, "delta[old]") is None
    assert qcore.critical_value(GROUPS, "delta") == pytest.approx(1.5)
    young, old, every = (
        (found := needed_effort_by_group(GROUPS, "delta"))["young"],
        found["old"],
        found.everyone,
    )
    assert (young.best_on_slider, old.best_on_slider) == pytest.approx((1.5, 2 / 1.2 + 0.25))
    assert (every.uneven, every.current_measure) == (True, pytest.approx(2 / 1.2 + 0.5))
    # These values are enough, although their mean in both groups would not be.
    uneven = GROUPS.replace({"delta": [2.9, 0.04]})
    assert requirement(uneven, "delta", Goal()).already_met


def test_a_crossing_at_the_very_end_of_a_slider_is_advised_from_the_right_side():
    need = requirement(GROUPS.replace({"C[old,young]": 0}), "delta[young]", Goal())
    assert (need.met_above, need.advice.value) == (True, 1.001)


def test_tracing_can_aim_at_one_group():
    found = qcore.quarantine_length(GROUPS, {"young": 0.9}, noticed="I")
    assert found.lowest == pytest.approx(0.1 * 2 / 1.2 + 0.5)
    assert found.needed == qcore.quarantine_length(GROUPS, {"E[young]": 0.9}).needed
    assert found.missed(found.needed) == pytest.approx((0.5 * 1.2 / 2 - 0.1) / 0.9)
    assert found.exponential == ()
    old = qcore.quarantine_length(GROUPS, {"old": 0.9})
    assert (old.needed, old.traced_needed) == (None, None)
    assert old.lowest_of_all == pytest.approx(2 / 1.2)


def test_a_rate_is_read_as_a_wait_with_its_stages_however_they_are_written():
    def read(scenario, name):
        terms = practical_terms(scenario, name)
        return terms.source, terms.stages, terms.mean_wait, terms.share_taking

    assert read(GROUPS, "sigma") == ("E", 3, pytest.approx(5), pytest.approx(1))
    assert read(GROUPS, "delta[young]") == ("I[young]", 1, *map(pytest.approx, (5, 1 / 6)))
    assert read(GROUPS, "delta") == ("I", 1, None, None)
    leaky = seir(2, "E1 -> : 0.1 * E1", "E2 -> : 0.1 * E2")
    assert read(leaky, "sigma") == ("E1", 2, pytest.approx(11), pytest.approx((2 / 3.1) ** 2))
    flows = ["S -> A: S * I", "A -> B: k * A", "B -> I: k * B", "I -> : I"]
    slow = scenario_of({"S": 2, "A": 0, "B": 0, "I": 0}, {"k": 0.5}, flows, ["A", "B", "I"])
    assert read(slow, "k")[:3] == ("A", 2, pytest.approx(4))


def area(polygons):
    return sum(x @ np.roll(y, -1) - y @ np.roll(x, -1) for x, y in map(np.transpose, polygons)) / 2


def test_the_boundary_of_two_controls_lies_where_r_is_1():
    flows = ["S -> I: 3 * (1 - 0.6 * a) * (1 - 0.6 * b) * S * I", "I -> : I"]
    both = scenario_of({"S": 1, "I": 0}, {"a": 0.1, "b": 0.1}, flows)
    found = two_controls(both, "a", "b", Goal(), ((0, 1), (0, 1)))
    ((a, b),) = map(np.transpose, found.boundary)
    assert 3 * (1 - 0.6 * a) * (1 - 0.6 * b) == pytest.approx(1, rel=1e-6)
    assert (a.min(), a.max()) == pytest.approx((1 / 3.6, 1))
    assert area(found.region) == pytest.approx(
        (1 / 3 * np.log(1 / 0.48) - 0.52 / 3) / 0.36, rel=0.01
    )
    assert found.alone == (False, False)
    assert found.nearest[:2] == pytest.approx([(1 - 3**-0.5) / 0.6] * 2, abs=0.03)
    for x, y, R in (found.nearest, *found.examples):
        assert 0.99 < 3 * (1 - 0.6 * x) * (1 - 0.6 * y) == pytest.approx(R)
        assert R < 1
    with pytest.raises(InputError, match="two different"):
        two_controls(GROUPS, "delta", "delta[old]", Goal())


def test_a_region_may_be_an_island_or_absent():
    flows = ["S -> I: (0.91 + (a - 0.5)^2 + (b - 0.5)^2) * S * I", "I -> : I"]
    bowl = scenario_of({"S": 1, "I": 0}, {"a": 0.1, "b": 0.3}, flows)
    found = two_controls(bowl, "a", "b", Goal(), ((0, 1), (0, 1)))
    assert area(found.region) == pytest.approx(np.pi * 0.09, rel=0.01)
    assert (len(found.boundary), found.alone) == (1, (True, False))
    far = two_controls(bowl, "a", "b", Goal(), ((0.9, 2), (0, 1)))
    assert (far.region, far.nearest, far.best) == ((), None, pytest.approx((0.9, 0.5, 1.07)))


def test_a_league_table_worked_by_hand():
    costs = [1000, 6000, 13000, 11000, 26000, 36000, 56000]
    averted = [0, 10, 30, 40, 45, 80, 90]
    found = appraise(costs, [100 - each for each in averted])
    # The first is efficient as the cheapest. The second's 500 and the fifth's 3,000 for each
    # further case are more than the 167 and the 286 of the steps after them.
    assert [(each.standing, each.against, each.icer) for each in found] == [
        ("efficient", (), None),
        ("extendedly dominated", (0, 3), None),
        ("dominated", (3,), None),
        ("efficient", (0,), 250),
        ("extendedly dominated", (3, 5), None),
        ("efficient", (3,), 625),
        ("efficient", (5,), 2000),
    ]
    assert [each.acer for each in found[:4]] == [None, 500, 400, 250]


def test_ties_savings_and_harm_are_told_apart():
    def judged(*rows):
        return [(x.standing[:3], x.icer, x.same_as) for x in appraise(*zip(*rows, strict=True))]

    twins = judged((0, 9), (4, 7), (4 + 1e-12, 7 - 1e-12), (8, 5), (9, 5), (8, 6))
    assert twins[1:4] == [("eff", 2, None), ("eff", 2, 1), ("eff", 2, None)]  # all on one line
    assert twins[4:] == [("dom", None, None)] * 2
    assert judged((5, 9), (3, 1)) == [("dom", None, None), ("eff", None, None)]
    assert judged((5, 9), (1, 11)) == [("eff", 2, None), ("eff", None, None)]


def test_doing_nothing_keeps_what_the_strategies_share():
    faster = sir().replace({"beta": 0.5})
    one, other = faster.replace({"gamma": 0.2}), faster.replace({"gamma": 0.4}, {"R": 50})
    acting = one.with_intervention("beta", factor=0.5)
    assert doing_nothing([acting, other], faster.model.preset()) == faster
