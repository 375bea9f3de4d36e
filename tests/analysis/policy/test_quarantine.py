"""The length of quarantine, against closed forms, quadrature and people followed one by one."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import circulant
from scipy.optimize import brentq
from scipy.stats import gamma

import qcore
from qcore.analysis.policy.quarantine import traceable, traced_alone
from qcore.analysis.policy.stays import Stay
from qcore.errors import InputError, NotApplicableError
from tests.helpers.own_models import scenario_of, sir
from tests.helpers.small_models import model_of


def seir(stages=1, *more, beta=0.6):
    """R0 = 3 and a mean incubation of 11 days, with the stages written out."""
    chain = [*(f"E{k}" for k in range(1, stages + 1)), "I"]
    flows = [f"{a} -> {b}: {stages} * sigma * {a}" for a, b in pairwise(chain)]
    return scenario_of(
        {"S": 999, **dict.fromkeys(chain, 0), "I": 1, "R": 0},
        {"beta": beta, "sigma": 1 / 11, "gamma": 0.2},
        ["S -> E1: beta * S * I / 1000", *flows, "I -> R: gamma * I", *more],
        chain,
    )


def incubation(stages):
    return gamma(stages, scale=11 / stages)


@pytest.mark.parametrize(("stages", "needed"), [(1, 24.1695), (6, 16.6406)])
def test_the_length_is_the_incubation_that_one_case_in_nine_outlasts(stages, needed):
    found = qcore.quarantine_length(seir(stages), traced=0.75, delay=0, noticed=["I"])
    wait, days = incubation(stages), np.array([30, 0, 7, 14.5, 7])
    assert found.needed == pytest.approx(needed, abs=5e-5)
    assert found.needed == pytest.approx(wait.isf(1 / 9), rel=1e-9)
    assert found.reproduction(days) == pytest.approx(3 * (0.25 + 0.75 * wait.sf(days)))
    assert found.missed(days) == pytest.approx(wait.sf(days))
    assert found.days_held(14) == pytest.approx(quad(wait.sf, 0, 14)[0])
    assert qcore.quarantine_length(seir(stages)).needed == found.needed


@pytest.mark.parametrize("stages", [1, 6])
def test_the_growth_rate_solves_the_euler_lotka_equation(stages):
    found = qcore.quarantine_length(seir(stages))
    r = brentq(lambda r: (1 + 11 * r / stages) ** stages * (1 + 5 * r) - 3, 0, 1, xtol=1e-14)
    assert (found.generation_interval, found.growth_rate) == pytest.approx((16, r))
    assert found.doubling_time == pytest.approx(math.log(2) / r)


def test_a_delay_lets_early_cases_transmit_and_too_long_a_one_defeats_any_length():
    wait = incubation(6)

    def before(delay):  # the share of transmission that comes before it
        return quad(lambda t: wait.pdf(t) * -math.expm1(-0.2 * (delay - t)), 0, delay)[0]

    found = qcore.quarantine_length(seir(6), 0.9, delay=8)
    assert found.reproduction(20) == pytest.approx(3 * (0.1 + 0.9 * (before(8) + wait.sf(20))))
    assert found.reproduction([0, 5, 8]) == pytest.approx(3)
    late = qcore.quarantine_length(seir(6), 0.75, delay=10)
    assert late.needed is None
    assert late.lowest == pytest.approx(3 * (0.25 + 0.75 * before(10)))
    assert late.traced_needed == pytest.approx(2 / 3 / (1 - before(10)))
    assert before(late.delay_needed) == pytest.approx(1 / 9)
    few = qcore.quarantine_length(seir(6), 2 / 3)  # R only tends to 1
    assert (few.needed, few.delay_needed, few.traced_needed) == (None, None, pytest.approx(2 / 3))


def test_a_test_on_release_shortens_the_stay_but_not_to_before_it_can_work():
    def needed(**test):
        return qcore.quarantine_length(seir(6), **test).needed

    assert needed(sensitivity=0.7) == pytest.approx(incubation(6).isf(1 / 9 / 0.3))
    assert needed(sensitivity=0.95) == 0
    assert needed(sensitivity=0.95, window=4) == 4
    assert needed(sensitivity=0.95, window=20) == pytest.approx(16.6406, abs=5e-5)


def test_no_length_is_needed_below_1_and_any_will_do_if_cases_are_noticed_at_once():
    below = qcore.quarantine_length(seir(beta=0.1))
    assert (below.needed, below.traced_needed, below.doubling_time) == (None, None, None)
    assert below.growth_rate < 0
    nothing = qcore.quarantine_length(seir(beta=0))
    assert (nothing.needed, nothing.generation_interval, nothing.reproduction(3)) == (None, None, 0)
    at_once = qcore.quarantine_length(sir(), delay=1)
    assert at_once.needed == 1
    assert at_once.reproduction(1.5) == pytest.approx(3 * (1 - 0.75 * math.exp(-0.1)))
    unnoticed = qcore.quarantine_length(sir(), noticed=[])
    assert unnoticed.needed == pytest.approx(10 * math.log(9))


def test_two_kinds_of_case_agree_with_people_followed_one_by_one():
    # Some never show symptoms, and each group infects both. Q is a dead end.
    onset, silent, ending = [0.25, 0.1], [0.6, 0.2], [0.2, 0.125]
    contacts, traced = np.array([[0.5, 0.1], [0.2, 0.3]]), np.array([0.5, 0.9])
    flows = ["I0 -> Q: 0.05 * I0", "I1 -> Q: 0.05 * I1"]
    for g in (0, 1):
        force = " + ".join(f"{contacts[g, h]} * (I{h} + A{h} / 2)" for h in (0, 1))
        flows += [
            f"S{g} -> E{g}: S{g} * ({force})",
            f"E{g} -> A{g}: {onset[g] * silent[g]} * E{g}",
            f"E{g} -> I{g}: {onset[g] * (1 - silent[g])} * E{g}",
            *(f"{x}{g} -> : {ending[g]} * {x}{g}" for x in "AI"),
        ]
    infected = ["E0", "E1", "A0", "A1", "I0", "I1", "Q"]
    both = scenario_of({"S0": 1, "S1": 1, **dict.fromkeys(infected, 0)}, {"k": 1}, flows, infected)
    found = qcore.quarantine_length(
        both, {"E0": 0.5, "E1": 0.9}, 3, ["I0", "I1"], sensitivity=0.4
    ).on_release(9)

    random, n = np.random.default_rng(1), 400_000
    time_free, time_in_all, missed, held = np.empty((4, 2))
    for g in (0, 1):
        shows = random.random(n) > silent[g]
        begins = random.exponential(1 / onset[g], n)
        ends = begins + random.exponential(1, n) / (ending[g] + 0.05 * shows)
        noticed, weight = shows & (begins < 9) & (ends > 3), np.where(shows, 1, 0.5)
        goes_free = ~noticed & (random.random(n) > 0.4) & (ends > 9)
        before, after = (np.minimum(ends, 3) - begins).clip(0), ends - np.maximum(begins, 9)
        time_free[g] = np.mean(weight * (before + goes_free * after))
        time_in_all[g] = np.mean(weight * (ends - begins))
        missed[g], held[g] = goes_free.mean(), np.where(noticed, (begins - 3).clip(0), 6).mean()
    K = contacts * ((1 - traced) * time_in_all + traced * time_free)
    weights = traced * np.linalg.matrix_power(contacts * time_in_all, 60).sum(axis=1)
    expected = np.linalg.eigvals(K).max(), *([missed, held] @ weights / weights.sum())
    assert found == pytest.approx(expected, rel=5e-3)

    alone = traced_alone(both.model, qcore.quarantine_length(both), 1.0)
    assert traceable(both.model) == list(alone) == ["E0", "E1"]
    assert alone["E1"].lowest == pytest.approx(0.5 * (0.6 * 2.5 + 0.4 * 4))


def test_somebody_who_is_held_sheds_nothing_but_what_was_shed_before_stays():
    flows = ["S -> I: 0.6 * S * W", "I -> : 0.2 * I", "-> W: I", "W -> : W"]
    cholera = scenario_of({"S": 1, "I": 0, "W": 0}, {"k": 1}, flows, ["I", "W"])
    found = qcore.quarantine_length(cholera, 1, delay=1, noticed=[])
    assert found.reproduction(6) == pytest.approx(3 * (1 - math.exp(-0.2) + math.exp(-1.2)))
    assert found.generation_interval == pytest.approx(5 + 1)
    assert qcore.quarantine_length(cholera).noticed == ("I",)


def test_only_the_exponential_stays_that_matter_are_named():
    def stays(scenario, delay=0):
        return [
            each.compartment for each in qcore.quarantine_length(scenario, 1, delay).exponential
        ]

    assert (stays(seir()), stays(seir(6)), stays(sir())) == (["E1"], [], [])
    assert (stays(seir(), 2), stays(seir(6), 2)) == (["E1", "I"], ["I"])
    sars = qcore.load_model("sars").scenario("taiwan", {"q_1": 2})
    assert qcore.quarantine_length(sars).exponential[0] == Stay("E", "onset")


def test_imports_and_interventions_are_said_to_be_left_out():
    open_borders = seir(1, "-> I: 2").with_intervention("beta", factor=0.1)
    found = qcore.quarantine_length(open_borders)
    assert found.needed == pytest.approx(11 * math.log(9))
    assert ["interventions" in found.notes[0], "Imported" in found.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"traced": 75}, "share traced must be a number between 0 and 1"),
        ({"traced": {"I": 1}}, "no group of new cases 'I'"),
        ({"delay": -1}, "delay must be"),
        ({"sensitivity": math.nan}, "sensitivity must be"),
        ({"noticed": ["J"]}, "no compartment 'J'"),
        ({"noticed": "R"}, "R is not an infected compartment"),
        ({"noticed": 3}, "list of names"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        qcore.quarantine_length(seir(), **arguments)


def test_bad_days_and_cases_who_multiply_are_refused():
    for days in (-1, [1, math.nan], "soon"):
        with pytest.raises(InputError, match="day of release"):
            qcore.quarantine_length(seir()).reproduction(days)
    flows = ["S -> I: S * W", "I -> 20 W: I", "W -> : 10 * W"]
    bursting = scenario_of({"S": 1, "I": 0, "W": 0}, {"k": 1}, flows, ["I", "W"])
    with pytest.raises(NotApplicableError, match="follows one person"):
        qcore.quarantine_length(bursting)


@pytest.mark.parametrize(
    ("formula", "season", "tolerance"),
    [
        ("1 + 0.8 * sin(2 * pi * t / 60)", lambda t: 1 + 0.8 * np.sin(np.pi * t / 30), 1e-4),
        ("0.4 + 1.2 * (sin(2 * pi * t / 60) > 0)", lambda t: 0.4 + 1.2 * (t < 30), 2e-4),
    ],
)
def test_with_seasons_r_is_that_of_the_next_generation_operator(formula, season, tolerance):
    flows = [f"S -> E: 0.6 * ({formula}) * S * I", "E -> I: 0.1 * E", "I -> : 0.2 * I"]
    forced = model_of(["E", "I"], "60", {"S": 1, "E": 0, "I": 0}, {"k": 1}, flows).scenario()
    found = qcore.quarantine_length(forced, 0.9, delay=2)

    def radius(release, step=0.1):
        # The chance of being infectious and free, by the time since infection.
        age = step * np.arange(6000)
        sick = np.exp(-0.1 * age) - np.exp(-0.2 * age)
        later = np.exp(-0.1 * release) * np.interp(age - release, age, sick)
        free = 0.1 * sick + 0.9 * (sick * np.heaviside(np.round(2 - age, 6), 0.5) + later)
        kernel = circulant(step * free.reshape(10, -1).sum(axis=0))
        K, cases = 0.6 * season(age[:600] + step / 2)[:, None] * kernel, np.ones(600)
        for _ in range(100):
            cases = K @ (cases / cases.sum())
        return cases.sum()

    assert found.reproduction(12) == pytest.approx(radius(12), rel=tolerance)
    assert radius(found.needed) == pytest.approx(1, rel=tolerance)
    assert found.missed(12) == pytest.approx(math.exp(-1.2))
    assert [each.compartment for each in found.exponential] == ["E", "I"]


def test_an_untraced_quarantine_leaves_floquets_r_when_the_course_of_illness_is_seasonal_too():
    swinging = {"kappa_amplitude": 0.8, "gamma_1_amplitude": 0.5, "period": 100}
    scenario = qcore.load_model("seasonal").scenario(parameters=swinging)
    R = qcore.reproduction_number(scenario).value
    assert qcore.quarantine_length(scenario, 0, 3).reproduction(9) == pytest.approx(R, rel=1e-6)
    brief = qcore.quarantine_length(scenario, 1, noticed=[])
    assert brief.reproduction(1e-9) == pytest.approx(R, rel=1e-6)
