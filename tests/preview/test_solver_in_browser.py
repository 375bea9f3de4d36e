"""The page's own solver draws what `qcore` would, or nothing."""

import itertools
import json
import math

import numpy as np
import pytest

import qcore
from components.state import link
from components.state.sliders import sliders_of
from qcore.analysis.runs.outcomes import running_total
from qcore.analysis.runs.program import tape_data
from qcore.engine.kernels.interpreter import interpreted_kernel
from qcore.engine.system import Formulas
from qcore.formulas.operators import OPERATORS
from qcore.formulas.tape import LOAD_STATE, Tape
from qcore.io.library import BUILT_IN, STARTERS, starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers
from tests.helpers.forced_models import forced_seir
from tests.helpers.small_models import SIR, model

SOLVE = """async ([preview, slid]) => {
    const { setupWith } = await import("/assets/js/preview/series.mjs");
    const { solve } = await import("/assets/js/preview/run.mjs");
    const { NoPreview } = await import("/assets/js/preview/tape.mjs");
    const values = new Map(Object.entries(JSON.parse(slid))), given = JSON.parse(preview);
    try {
        const days = values.get("days") ?? given.days;
        return JSON.stringify(solve(given.program, setupWith(given, values), days));
    } catch (error) {
        if (error instanceof NoPreview) return JSON.stringify(error.message);
        throw error;
    }
}"""
INFECTION = 'infection = "S -> I: beta * S * I / (S + I + R)"; recovery = "I -> R: gamma * I"'


@pytest.fixture(scope="module")
def tab(chromium, server):
    """An empty page, which can import the app's modules."""
    with chromium.new_page() as page:
        page.goto(f"{server}healthz")
        yield page


def previewed(tab, subject, query, slid):
    """Return the times and curves of a drag from `query` to `slid`, or why there are none."""
    reply = answers(subject.id or subject, query, ["time-series"])["panels"]["time-series"]
    found = json.loads(tab.evaluate(SOLVE, [json.dumps(reply["preview"]), json.dumps(slid)]))
    return found if isinstance(found, str) else (np.array(found["t"]), np.array(found["curves"]))


def check(tab, subject, query, slid):
    """Hold every curve to `qcore`'s, and return whether there was a preview."""
    found = previewed(tab, subject, {"series.show": "all", **query}, slid)
    if isinstance(found, str):
        return False
    (t, curves), moved = found, {key: repr(value) for key, value in slid.items()}
    settings = link.read(subject, query | moved)
    assert not settings.problems
    assert t[-1] == settings.days
    # A switch is drawn from both sides.
    before = np.append(np.diff(t) == 0, False) & (np.diff(t, prepend=0) > 0)
    times = np.maximum.accumulate(np.where(before, t * (1 - 1e-11), t))
    show = query.get("series.show", "all")
    how, _, name = show.partition(":")
    run = qcore.simulate(settings.scenario, times)
    if name:
        exact = np.array([running_total(run, name) if how == "total" else run[name]])
    else:
        exact = np.array([run.infected, *(run[each] for each in subject.outline.compartments)])
    peaks = np.abs(exact).max(axis=1)
    assert (np.abs(curves - exact).max(axis=1) <= 1e-3 * peaks).all(), (query, slid)
    return True


def random_notches(subject, rng, count):
    sliders = sliders_of(subject)
    keys = [key for key in sliders if key != "days" and not key.endswith(("_amplitude", "_phase"))]
    chosen = [rng.choice(subject.lead), *rng.choice(keys, count - 1)]
    return {str(key): float(rng.choice(sliders[key].scale.values[1:])) for key in chosen}


@pytest.mark.parametrize("name", [*BUILT_IN, *STARTERS])
def test_every_preset_is_previewed_and_so_are_most_drags_from_it(tab, name):
    subject = parse_model(starter_text(name)) if name in STARTERS else qcore.load_model(name)
    rng, drags = np.random.default_rng([*name.encode()]), []
    for preset in subject.presets or [""]:
        assert check(tab, subject, {"preset": preset}, {})
        moves = [random_notches(subject, rng, count) for count in (1, 1, 2, 3)]
        drags += [check(tab, subject, {"preset": preset}, slid) for slid in moves]
    assert sum(drags) >= 0.75 * len(drags)


def random_model(rng):
    """A chain of infected stages, with births, waning, forcing, pulses and events by chance."""
    stages = [f"I{k}" for k in range(rng.integers(1, 5))]
    forcing = rng.choice(
        ["1", "1 + 0.6 * sin(t / 9)", "1 + 3 * (t > 40) * (t < 41)", "max(0.3, 1 - t / 90)",
         "1 + 2 * (cos(t / 7) > 0.9)", "1 + 4 * exp(-((t - 70) / 0.5)^2)", "1 / (1 + sqrt(R / 50))"]
    )  # fmt: skip
    flows = [f"S -> I0: beta * ({forcing}) * S * {stages[-1]} / (S + R + {' + '.join(stages)})"]
    for source, target in itertools.pairwise([*stages, "R"]):
        flows.append(f"{source} -> {target}: {10 ** rng.uniform(-1.3, 0):.3g} * {source}")
    flows += ["R -> S: w * R"] * rng.integers(2) + ["-> S: 2", "S -> : S / 500"] * rng.integers(2)
    events = '[events]; campaign = { at = "30 + 100 * w", set = { S = "S / 2", R = "R + S / 2" } }'
    return model(
        "; ".join(f'f{k} = "{flow}"' for k, flow in enumerate(flows)),
        "; ".join(["S = 1000", "R = 0", "I0 = 3", *(f"{name} = 0" for name in stages[1:])]),
        "beta = 0.8; w = 0.05",
        json.dumps(stages),
        "days = 200",
        events * rng.integers(2),
    )


def test_random_models_are_previewed(tab):
    rng = np.random.default_rng(13)
    for _ in range(20):
        subject = random_model(rng)
        query = {"do.1": "beta:times:0.4:20:55", "do.2": "beta:to:1.5:50:52"}
        assert check(
            tab, subject, query if rng.random() < 0.5 else {}, random_notches(subject, rng, 2)
        )


@pytest.mark.parametrize("show", ["only:cases", "total:cases", "only:hospital", "total:deaths"])
def test_flows_and_running_totals_follow_through_an_intervention(tab, show):
    query = {"preset": "taiwan", "series.show": show, "do.1": "beta:times:0.5:30:60"}
    assert check(tab, qcore.load_model("sars"), query, {"q_1": 0.05, "days": 501.0})


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 500) / 0.05)^2)", 0.05 * math.sqrt(math.pi)),
        ("100 * (abs(t - 500) < 0.01)", 2),
        ("1 / (1 + exp(500 - t)) - 1 / (1 + exp(510 - t))", 10),
    ],
)
def test_a_short_pulse_after_a_long_rest_is_not_stepped_over(tab, pulse, area):
    subject = model(f'pulse = "-> I: a * ({pulse})"', "I = 10", "a = 1")
    _, curves = previewed(tab, subject, {"days": "1000"}, {"a": 2})
    assert curves[0, -1] == pytest.approx(10 + 2 * area, rel=1e-4)


def test_a_wave_that_returns_from_a_deep_trough_returns_on_time(tab):
    query = {"days": "1500", "do.1": "beta:to:0:5:1000"}
    assert check(tab, SIR, query, {"beta": 0.5})
    t, (infected,) = previewed(tab, SIR, query, {"beta": 0.5})
    assert infected.min() < 1e-40 < 100 < infected[t > 1000].max()


def test_a_schedule_is_previewed_and_a_rule_is_left_to_the_server(tab):
    query = {"do.1": "beta:steps:0.1,0.5,0.2:10,20,35:60", "do.2": "beta:times:0.5:15:40"}
    assert check(tab, SIR, query, {"gamma": 0.15})
    ruled = answers(SIR, {"do.1": "beta:times:0.2:I > 50:I < 10"}, ["time-series"])
    assert ruled["panels"]["time-series"]["preview"] == {"kind": "frames"}


def test_a_start_that_is_a_formula_follows_its_parameter(tab):
    subject = model(INFECTION, 'S = "N - I"; I = 10; R = 0', "beta = 0.3; gamma = 0.1; N = 1000")
    for slid in ({"N": 500.0}, {"initial.I": 200.0}, {"initial.S": 70.0}):
        assert check(tab, subject, {}, slid)
    assert "not valid" in previewed(tab, subject, {}, {"N": 5})


@pytest.mark.parametrize(
    ("subject", "query", "slid", "reason"),
    [
        (model(f'{INFECTION}; waning = "R -> S: w * R"', "S = 990; I = 10; R = 0",
               "beta = 0.3; gamma = 0.1; w = 1"), {}, {"w": 1e5}, "stiff"),
        (forced_seir(), {"days": "1"}, {"beta_1": 0.28, "days": 40}, "stiff|sensitive"),
        (model('drain = "I -> : a"', "I = 10", "a = 0"), {}, {"a": 1}, "below zero"),
        (model('growth = "-> I: a * I^2"', "I = 10", "a = 0"), {}, {"a": 1}, "finite|stiff"),
        (SIR, {}, {"beta": -1}, "not valid"),
    ],
)  # fmt: skip
def test_a_stiff_chaotic_or_impossible_run_is_left_to_the_server(tab, subject, query, slid, reason):
    found = previewed(tab, subject, query, slid)
    assert isinstance(found, str)
    assert any(word in found for word in reason.split("|"))


def test_a_run_on_a_knife_edge_is_left_to_the_server(tab):
    # I = 2 + sin t is a solution, and every other leaves it as e^t.
    subject = model(
        'change = "-> I: a * (I - 2 - sin(t)) * I * (4 - I) + cos(t)"', "I = 2", "a = 0"
    )
    assert "sensitive" in previewed(tab, subject, {"days": "12"}, {"a": 0.3})


def test_every_operator_means_the_same_on_both_sides(tab):
    numbers = [0, 1, -1, 2, -3, 0.5, -2.5, 1e-300, 800, math.inf, -math.inf, math.nan]
    pairs = np.array(list(itertools.product(numbers, repeat=2)))
    loads = ((LOAD_STATE, 0, 0), (LOAD_STATE, 1, 0))
    operations = (*loads, *((code, 0, 1) for code in range(len(OPERATORS))))
    tape = Tape(operations, (), tuple(range(2, len(operations))))
    expected = Formulas(interpreted_kernel(tape), len(OPERATORS))(0.0, pairs, np.zeros(1))
    names, *results = tab.evaluate(
        """async ([tape, pairs]) => {
            const { evaluate, OPERATORS } = await import("/assets/js/preview/tape.mjs");
            // What depends on parameters alone takes another path, and is worked out beforehand.
            const reading = (...loads) => ({ ...tape, operations: tape.operations.map(
                ([name, a, b], k) => [loads[k] ?? name, a, b]) });
            const tapes = [tape, reading("parameter", "parameter"), reading("parameter")];
            return [Object.keys(OPERATORS), ...tapes.map((each) =>
                pairs.map((pair) => [...evaluate(each, 0, pair, pair)]))];
        }""",
        [json.loads(json.dumps(tape_data(tape))), pairs.tolist()],
    )
    assert set(names) == {each.name for each in OPERATORS}
    for found in results:
        for k, operator in enumerate(OPERATORS):
            column = np.array(found, dtype=float)[:, k]
            np.testing.assert_allclose(column, expected[:, k], rtol=1e-13, err_msg=operator.name)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_notch_has_the_same_value_on_both_sides(tab, name):
    scales = [slider.scale for slider in sliders_of(qcore.load_model(name)).values()]
    found = tab.evaluate(
        """async (scales) => {
            const { valueAt } = await import("/assets/js/controls/sliders.mjs");
            return JSON.stringify(scales.map((scale) =>
                Array.from({ length: scale.last + 1 }, (_, k) => valueAt(scale, k))));
        }""",
        [vars(scale) for scale in scales],
    )
    assert json.loads(found) == [scale.values for scale in scales]
    assert all((np.diff(scale.values) > 0).all() for scale in scales)
