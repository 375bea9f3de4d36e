"""Rules and events on the state, against closed forms and SciPy's own location of events."""

import datetime as dt
import math
import pickle
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import qcore
from components.layout.summary import reading_of
from components.server.cache.codec import decode, encode
from qcore.analysis.reproduction.effective import effective_reproduction
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.runs.simulation import spans_of
from qcore.engine.ode import solver
from qcore.errors import ChatterError, ModelError, NotApplicableError, QcoreError
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_values
from qcore.model.inputs import inputs_of, with_inputs
from tests.helpers.ages import AGES
from tests.helpers.small_models import SIR, model

RULED = SIR.scenario().with_intervention("beta", factor=0.2, start="I > 50", end="I < 10")
HALVING = '\n[events]\nalarm = { when = "I > 50", set = { beta = "beta / 2" } }'
HALF = 10 * math.log(2)  # of `decay`


def decay(tail="", k=0.1, more=""):
    """I = 100 exp(-k t), and a clock C that runs at the rate c."""
    flows = f'out = "I -> R: k * I"; tick = "-> C: c"; {more}'
    return model(flows, "I = 100; R = 0; C = 0", f"k = {k}; c = 0", tail=tail).scenario()


def switches(scenario, days):
    return [time for span in spans_of(scenario, days)[-1] for time in span if time <= days]


def by_scipy(days):
    """Return the switches of RULED, and S, I, R and the time in hospital at the end."""
    times, y, on = [0.0], [990, 10, 0, 0], False
    while times[-1] < days:

        def crossing(t, y, on=on):
            return 10 - y[1] if on else y[1] - 50

        def slopes(t, y, beta=0.06 if on else 0.3):
            new = beta * y[0] * y[1] / 1000
            return -new, new - 0.1 * y[1], 0.1 * y[1], y[1]

        crossing.terminal = True
        found = solve_ivp(slopes, (times[-1], days), y, events=crossing, rtol=1e-11, atol=1e-20)
        times, y, on = [*times, found.t[-1]], found.y[:, -1], not on
    return times[1:-1], y


def test_a_rule_switches_on_and_off_as_often_as_it_takes():
    assert switches(RULED, 200)[:4] == pytest.approx([8.46743, 43.39365, 53.65213, 84.32389], 1e-6)
    run, (times, end) = qcore.simulate(RULED, [20, 50, 200]), by_scipy(200)
    assert run["S"][-1] == pytest.approx(450.9233, abs=5e-5)
    assert switches(RULED, 200) == pytest.approx(times, rel=1e-8)
    assert run.total("cases")[-1] == pytest.approx(990 - end[0], rel=1e-8)
    assert run.total("I")[-1] == pytest.approx(end[3], rel=1e-8)
    beta = np.array([0.06, 0.3, 0.06])
    np.testing.assert_allclose(run["cases"], beta * run["S"] * run["I"] / 1000)
    effective = effective_reproduction(RULED, run.t).values
    np.testing.assert_allclose(effective, beta * run["S"] / 100)
    found = outcomes(RULED, 200)
    assert (found.peak, found.peak_day) == pytest.approx((50, times[0]), rel=1e-8)


def test_the_long_run_follows_a_rule_to_its_last_switch():
    end = by_scipy(3000)[1]
    assert qcore.final_state(RULED)["S"] == pytest.approx(end[0], rel=1e-7)
    assert reading_of(RULED, 100).attack_rate == pytest.approx(1 - end[0] / 1000, rel=1e-5)


@pytest.mark.parametrize("late", [{"end": "I < 1e-14"}, {"end": "t > 4000"}, {"duration": 3000}])
def test_a_rebound_long_after_all_seems_over_belongs_to_the_final_state(late):
    start = "I > 50 and t < 20"
    held = SIR.scenario().with_intervention("beta", start, factor=0.2, **late)
    lifted = qcore.simulate(held, [switches(held, 5000)[1]])["S"][0]
    left = brentq(lambda s: math.log(s / lifted) + 3 * (lifted - s) / 1000, 1, 333)
    assert qcore.final_state(held)["S"] == pytest.approx(left, rel=1e-6)


def test_a_run_that_never_stops_switching_says_so():
    flows = 'a = "S -> I: beta * S * I / 1000"; b = "I -> S: 0.1 * I"'
    sis = model(flows, "S = 990; I = 10", "beta = 0.3").scenario()
    sis = sis.with_intervention("beta", "I > 50", "I < 10", factor=0.2)
    with pytest.raises(NotApplicableError, match="goes on switching"):
        qcore.final_state(sis)
    said = reading_of(sis, 100).verdict
    assert "keep switching" in said
    assert "Without interventions: in the long run it persists" in said


@pytest.mark.parametrize(
    ("timing", "expected"),
    [
        ({"start": "I < 50"}, [HALF]),
        ({"start": "I < 50", "end": 9}, [HALF, 9]),
        ({"start": "I < 50", "end": 5}, []),
        ({"start": "I < 50", "end": "I < 25"}, [HALF, 2 * HALF]),
        ({"start": "I > 50", "end": "I < 25"}, [0, 2 * HALF]),
        ({"start": "I > 50", "duration": 3}, [0, 9]),
        ({"start": 2, "end": "I < 50"}, [2, HALF]),
        ({"start": 8, "end": "I < 50"}, []),
        ({"start": 1, "end": "sin(t) < 0"}, [1, math.pi]),
        ({"start": "out < 5", "end": "t >= 12"}, [HALF, 12]),
        ({"start": "I == 50", "duration": 1}, [HALF, HALF + 1]),
        ({"start": "I < 50 and t > 8", "end": "I < 1 or not R < 75"}, [8, 2 * HALF]),
        ({"start": "49.9999 < I < 50", "duration": 1}, [HALF, HALF + 1]),
        (
            {"start": "I * R > 2499.9999", "duration": 1},
            [-10 * math.log(0.5001) + x for x in (0, 1)],
        ),
        ({"start": "exp(-1e6 * (t - 17)^2) > exp(-1)", "duration": 1}, [16.999, 17.999]),
    ],
)
def test_each_way_to_start_and_end(timing, expected):
    scenario = decay().with_intervention("c", value=1, **timing)
    assert switches(scenario, 20) == pytest.approx(expected, rel=1e-6)
    edges = [*expected, 20]
    on = sum(b - a for a, b in zip(edges[::2], edges[1::2], strict=False))
    assert qcore.simulate(scenario, [20])["C"][0] == pytest.approx(on, rel=1e-6)


def test_a_wave_is_seen_while_the_state_rests():
    scenario = decay(k=0).with_intervention("k", "sin(t) > 0.999", "sin(t) < 0", factor=1)
    starts = math.asin(0.999) + 2 * math.pi * np.arange(159)
    assert switches(scenario, 999)[::2] == pytest.approx(starts, rel=1e-12)


def test_the_stiff_solver_locates_switches_and_brief_excursions(monkeypatch):
    stops, implicit = [], solver.step_through_stiff

    def noting(*arguments):
        stops.append(implicit(*arguments))
        return stops[-1]

    monkeypatch.setattr(solver, "step_through_stiff", noting)
    flows = 'out = "I -> X: 0.1 * I"; on = "X -> R: 1e9 * X"; tick = "-> C: c"'
    stiff = model(flows, "I = 100; X = 0; R = 0; C = 0", "c = 0").scenario()
    stiff = stiff.with_intervention("c", "I * R > 2499.999", "I < 25", value=1)
    expected = [-10 * math.log(0.5 + math.sqrt(1e-3) / 100), 2 * HALF]
    assert switches(stiff, 20) == pytest.approx(expected, rel=2e-5)
    assert [time for stop, time, _ in stops if stop.name == "WATCHED"] == switches(stiff, 20)


def test_rules_overlap_with_other_interventions_as_timed_ones_do():
    timed = decay().with_intervention("c", 1, value=2).with_schedule("c", [8, 9], [3, 4], end=10)
    both = timed.with_intervention("c", "I < 50", factor=10)
    clock = 2 * (HALF - 1) + 20 * (8 - HALF) + 30 + 40 + 20
    assert qcore.simulate(both, [11])["C"][0] == pytest.approx(clock)
    bounded = model(
        'a = "I -> : p * I"', "I = 1", "p = { value = 0.4, limits = [0, 1] }"
    ).scenario()
    with pytest.raises(QcoreError, match="follow a condition, p must be"):
        bounded.with_intervention("p", "I < 0.5", factor=3)
    twice = bounded.with_intervention("p", factor=2).with_intervention("p", "I < 0.5", factor=2)
    with pytest.raises(QcoreError, match=r"at t = 0\.866.*p must be"):
        qcore.simulate(twice, [9])


@pytest.mark.parametrize(
    ("start", "end"), [("I > 50", "I < 50"), ("I > 50", "I < 60"), ("cases > 20", "cases < 10")]
)
def test_a_rule_that_chatters_is_stopped_by_name(start, end, monkeypatch):
    calls, explicit = [], solver.step_through
    monkeypatch.setattr(solver, "step_through", lambda *x: calls.append(1) or explicit(*x))
    scenario = SIR.scenario().with_intervention("gamma", 90, factor=2)
    with pytest.raises(ChatterError, match=f"Intervention 2.*β .when {start}.*wider gap") as raised:
        qcore.simulate(scenario.with_intervention("beta", start, end, factor=0.2), [200])
    assert raised.value.place == 1
    assert len(calls) < 100


def test_a_rate_that_flips_is_refused_without_the_stiff_solver(monkeypatch):
    monkeypatch.delattr(solver, "step_through_stiff")
    doses = model('vax = "S -> V: 50 * (S > 0)"; birth = "-> S: 1"', "S = 980; V = 0; I = 0")
    with pytest.raises(QcoreError, match="'vax' keeps flipping on and off from t = 20"):
        qcore.simulate(doses.scenario(), [100])


def events(*entries):
    return decay("[events];" + ";".join(f"e{k} = {{ {x} }}" for k, x in enumerate(entries)))


@pytest.mark.parametrize(
    ("entries", "times", "clock"),
    [
        (['when = "I < 50", set = { I = 100, C = "C + 1" }'], [HALF, 2 * HALF], 2),
        (['when = "I > 50", set = { C = 5 }'], [0], 5),
        (['when = "I > 50", initially = false, set = { C = 5 }'], [], 0),
        (['when = "out < 5", delay = 2, set = { C = "t" }'], [HALF + 2], HALF + 2),
        (['when = "I < 50", set = { c = "I" }'], [HALF], 50 * (20 - HALF)),
        (['at = "c + 6", set = { c = "c + 6" }'], [6, 12, 18], 36 + 72 + 36),
        (["at = 20, set = { C = 1 }", 'when = "C > 0", set = { C = 7 }'], [20, 20], 7),
        (['at = 3, when = "k > 1", set = { c = 1 }'], [], 0),
    ],
)
def test_an_event_fires_as_its_condition_becomes_true(entries, times, clock):
    run = qcore.simulate(events(*entries), [20])
    assert [time for time, _ in run.timeline.firings] == pytest.approx(times)
    assert run["C"][0] == pytest.approx(clock)


def test_R_says_that_it_leaves_events_out():
    found = qcore.reproduction_number(parse_model(SIR.text + HALVING).scenario())
    assert (found.value, "events are left out" in found.notes[0]) == (pytest.approx(3), True)


def test_an_event_can_stop_a_flow_as_its_compartment_empties():
    tail = '[events]; none_left = { when = "S < 0", set = { doses = 0 } }'
    scenario = model('vax = "S -> V: doses"', "S = 90; V = 0; I = 0", "doses = 7", tail=tail)
    np.testing.assert_allclose(qcore.simulate(scenario.scenario(), [5, 50])["V"], [35, 90])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('when = "I < 50", set = { I = 50.0000001 }', "The event 'e0' chatters"),
        ('when = "I < 50", set = { I = "-1" }', "'e0' would set I to -1"),
        ('when = "I < 50", set = { k = "-1" }', "'e0' would set k to -1"),
        ('when = "I < 50", delay = "-I", set = { k = 1 }', "'e0' has the delay -50"),
        ('when = "sin(99 * t) > 0", delay = 9, set = { k = 1 }', "'e0' is set off over 32 times"),
        ('when = "sin(1e9 * t) > 2", set = { k = 1 }', "varies too fast to be followed"),
    ],
)
def test_an_event_that_cannot_go_on_is_named(entry, message):
    with pytest.raises(QcoreError, match=message):
        qcore.simulate(events(entry), [20])


def test_a_rule_on_a_whole_grouped_parameter_is_one_on_each_entry():
    start = parse_model(AGES).scenario()
    whole, each = start.with_intervention("delta", "I[old] > 20", "I < 30", factor=4), start
    for age in ("child", "adult", "old"):
        each = each.with_intervention(f"delta[{age}]", "I[old] > 20", "I < 30", factor=4)
    run = qcore.simulate(whole, [*switches(whole, 400)[:2], 400])
    assert (run["I[old]"][0], run["I"][1]) == pytest.approx((20, 30), rel=1e-7)
    np.testing.assert_allclose(qcore.simulate(each, run.t).states, run.states, rtol=1e-7)


@pytest.mark.slow
def test_a_fit_recovers_the_strength_of_a_rule(tmp_path):
    days = np.arange(90)
    dates = np.datetime64("2020-03-01") + days
    counts = qcore.simulate(RULED, days + 1)["I"]  # as each day closes
    rows = [f"{date},{count}" for date, count in zip(dates, counts, strict=True)]
    (tmp_path / "cases.csv").write_text("\n".join(["date,in hospital", *rows]))
    cases, start = qcore.read_cases(tmp_path / "cases.csv"), {"intervention.1": 0.25}
    found = qcore.fit(with_inputs(RULED, start), cases, observe="I", free=list(start))
    assert found.estimates["intervention.1"] == pytest.approx(0.2, rel=1e-3)


def test_dates_count_from_the_start_date():
    dated = SIR.scenario().with_start_date("2020-02-20")
    (each,) = dated.with_intervention(
        "beta", "2020-03-01", dt.date(2020, 4, 1), factor=0
    ).interventions
    assert (each.start, each.end) == (10, 41)
    for scenario, date, message in (
        (SIR.scenario(), "2020-03-01", "needs the date of t = 0"),
        (dated, "2020-02-30", "is not a date"),
        (dated, "1/3/2020", "is not a date"),
        (dated, "2019-03-01", "before the scenario starts"),
    ):
        with pytest.raises(QcoreError, match=message):
            scenario.with_intervention("beta", date, factor=0)


def test_every_kind_of_intervention_survives_storage_and_a_change_of_inputs():
    scenario = RULED.with_intervention("gamma", "I > 20", value=0.2, duration=7)
    scenario = scenario.with_schedule("gamma", range(100, 600), np.linspace(0.1, 0.2, 500), 700)
    dated = scenario.with_start_date("2020-02-20")
    assert pickle.loads(pickle.dumps(dated)) == decode(encode(dated, ""), "") == dated != scenario
    assert parse_model(with_values(scenario)).interventions == scenario.interventions
    assert "intervention.3" not in inputs_of(dated)
    changed = with_inputs(dated, {"intervention.1": 0.5, "beta": 0.4})
    assert with_inputs(changed, {"intervention.1": 0.2, "beta": 0.3}) == dated != changed


@pytest.mark.slow
def test_damaged_conditions_give_a_result_or_an_error_with_its_line():
    rng, ran = random.Random(15), 0
    pieces = [*"()<>=!*/-^,.[]0 t", "and", " or ", "not ", "1e308", "cases", "sin(", "log(", "β"]
    for _ in range(120):
        text = rng.choice(["I > 50", "cases > 20 and t < 90", "10 < R / 9 < 40 or I == 11"])
        cut = rng.randrange(len(text))
        text = text[:cut] + rng.choice(pieces) + text[cut + rng.randrange(3) :]
        for table in (
            f'[events]\ne = {{ when = "{text}", set = {{ beta = "beta / 2" }} }}',
            f'[interventions]\ne = {{ parameter = "beta", factor = 0.2, start = "{text}" }}',
        ):
            whole = f"{SIR.text}\n{table}"
            try:
                states = qcore.simulate(parse_model(whole).scenario(), [60]).states
                assert states.sum() == pytest.approx(1000)
                ran += 1
            except ModelError as error:
                assert str(error).startswith(f"Line {whole.count(chr(10)) + 1}")  # noqa: PT017
    assert ran > 10
