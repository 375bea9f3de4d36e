"""Whatever the verdict and Policy say of a scenario, an independent long run bears it out."""

import re

import numpy as np
import pytest

import qcore
from components.layout.summary import reading_of
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.policy.critical import requirement
from qcore.analysis.policy.goals import Goal
from qcore.io.library import BUILT_IN, STARTERS, starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.files import FAULTS
from tests.helpers.independent import Solved

NUMBER = r"([\d,]+\.?\d*(?:e-?\d+)?)"
WHEN = rf"(?:on day|at t =|day|t =) {NUMBER}"
FILES = [
    "limited-places", "recurring-waves", "sirs-deaths-closed", "two-close-hopf-points", "seqijr",
    "fit-large-population",
]  # fmt: skip
CASES = [(name, seed) for name in BUILT_IN for seed in range(36)]
CASES += [(name, seed) for name in STARTERS for seed in range(12)]
CASES += [(name, seed) for name in FILES for seed in (0, 2, 4, 5, 7, 9)]
CASES += [("age15", seed) for seed in range(2)]
WITHOUT_SLIDERS = [("import-mixed-with-transmission", 0)]

pytestmark = pytest.mark.slow


def drawn(name, seed):
    """A preset with up to three sliders moved, half of the moves to an end."""
    rng = np.random.default_rng([seed, *name.encode()])
    if name in STARTERS:
        model = parse_model(starter_text(name))
    else:
        model = qcore.load_model(name if name in BUILT_IN else FAULTS / f"{name}.toml")
    preset = model.preset(str(rng.choice(list(model.presets))) if model.presets else None)
    names = [x for x in model.parameters if not x.endswith(("_amplitude", "_phase"))]
    values = {}
    for each in [rng.choice(model.lead), *rng.choice(names, rng.integers(3))] if seed else []:
        quantity = model.parameters[each]
        axis = ParameterAxis(each, *quantity.slider, quantity.logarithmic)
        values[str(each)] = axis.at(rng.choice([0, 1, rng.random(), rng.random()]))
    scenario = model.scenario(preset.name or None, values)
    if seed % 4 == 1:
        seeded = {x: scenario.initial[x] * 10 ** rng.uniform(-1, 1) for x in model.infected}
        scenario = scenario.replace(initial=seeded)
    if seed % 6 == 2:
        end = rng.choice([preset.days / 3, np.inf])
        scenario = scenario.with_intervention(model.lead[0], preset.days / 10, end, factor=0.4)
    return scenario, preset.days


def said(pattern, text):
    found = re.search(pattern, text)
    return found and [float(each.replace(",", "")) for each in found.groups()]


def long_run(scenario, days, text):
    """Run well past the plot and past every time that the verdict names."""
    years = said(rf"about {NUMBER} years", text)
    named = [float(x.replace(",", "")) for x in re.findall(rf"(?:day|t =|about) {NUMBER}", text)]
    named += [1.05 * time for time in named]
    end = 3 * max(days, *named, 365.25 * years[0] if years else 0)
    if re.search("dies out|fades|in the end", text):
        end = max(end, 20 * days)
    return Solved(
        scenario, np.unique([*np.linspace(0, days, 3001), *np.linspace(0, end, 3001), *named])
    )


def check_numbers(text, run, scenario, people):
    if found := said(rf"{NUMBER} are infected {WHEN}", text):
        assert run.at(found[1]) == pytest.approx(found[0], rel=0.006, abs=1e-40)
    if found := said(rf"a peak of {NUMBER} infected {WHEN}", text):
        near = abs(run.t - found[1]) <= 0.006 * found[1]
        assert 0.9 * found[0] < run.infected[near].max() < 1.006 * found[0]
        assert "waves" in text or run.infected.max() < 1.02 * found[0]
    if found := said(
        rf"(?:settles at|near its endemic level of) {NUMBER}(?: infected|[.,] |\.$)", text
    ):
        assert run.infected[-1] == pytest.approx(found[0], rel=0.11)
    if found := said(rf"(?:cycle|near its endemic level) of {NUMBER} to {NUMBER}", text):
        assert 0.89 * found[0] < run.infected[-1] < 1.11 * found[1]
    if found := said(rf"{NUMBER} %\)? (?:of people )?are infected in the end", text):
        seeds = people - run.states[0] @ ~run.ill
        first = run.new[-1]
        if len(scenario.model.susceptible) == 1:  # those who escape every day's risk
            first = scenario.initial[scenario.model.susceptible[0]] * -np.expm1(-run.risk[-1])
        share = 100 * (seeds + first) / people
        assert share < found[0] if "under 0" in text else share == pytest.approx(found[0], rel=0.05)
    if found := said(rf"{NUMBER} new infections", text):
        assert run.new[-1] == pytest.approx(found[0], rel=0.006)
    if found := said(rf"extinct by about {WHEN}", text):
        assert run.infected[run.t <= 1.06 * found[0]].min() < 1
        before = run.infected[run.t < 0.94 * found[0]]
        assert (before[np.maximum.accumulate(before) >= 1] >= 1).all()
    if found := said(rf"about {NUMBER} (?:days|units of time) to end", text):
        assert run.infected[run.t > 1.1 * found[0]].max() < 1 or run.infected[-1] > 1
    if found := said(rf"{NUMBER} are still infected after a century", text):
        assert run.at(36_525) == pytest.approx(found[0], rel=0.02)


@pytest.mark.parametrize(("name", "seed"), CASES + WITHOUT_SLIDERS)
def test_the_verdict_and_its_colour_are_true_of_a_long_run(name, seed):
    scenario, days = drawn(name, seed)
    reading = reading_of(scenario, days)
    start, text = reading.said.start, reading.verdict
    if reading.outcome == "unknown":
        # Only a slider at 0 excuses that: it may divide by zero, or leave the ill no way out.
        assert re.search("No verdict|no R and no long run", text)
        usual = scenario.model.scenario().parameters
        assert any(usual[key] and not value for key, value in scenario.parameters.items())
        return
    run = long_run(scenario, days, text)
    imported = run.totals["arrival"][-1] if name == "sars" else 0
    people = run.states[0].sum() + imported
    seeds, late = run.infected[0] + imported, run.infected[run.t > run.t[-1] / 2]
    check_numbers(text, run, scenario, people)
    if re.search("dies out|fades|runs its course", start):
        assert late[-1] < 0.02 * run.infected.max()
    if "vanishes" in start:
        assert run.at(days) < 1e-8 * run.infected.max()
    if "falls back" in start:
        assert run.at(days) < 0.11 * min(run.infected[run.t <= days].max(), late.max())
    if "grows" in start:
        assert run.infected.max() > 1.09 * run.infected[0]
    elif re.search("dies out|fades", start):
        assert run.infected.max() < 1.12 * run.infected[0]
    if re.search("takes hold|falls back|settles|in waves", start) and "extinct" not in text:
        assert late.max() > 1e-9 * people
    if reading.outcome == "dies-out":
        assert run.new[-1] <= 1.001 * max(0.01 * people, 2 * seeds)
        assert late[-1] <= 0.02 * run.infected.max()
    if run.new[-1] > 0.26 * people and run.infected.any():
        assert reading.outcome == "persists"
    # Cases cannot multiply tenfold unless the effective R is above 1.
    if reading.reproduction and reading.reproduction < 1 and run.infected.max() > 10 * seeds:
        assert "not the whole story" in text or "imported" in text


@pytest.mark.parametrize(("name", "seed"), [case for case in CASES if case[0] != "age15"])
def test_policys_advice_meets_its_goal_as_printed(name, seed):
    scenario, days = drawn(name, seed)
    days = min(days, 1500)  # a search through decades of waves takes a minute
    model, t = scenario.model, np.linspace(0, days, 6001)
    kind = "cases" if seed % 2 and "cases" in model.outputs else "peak"

    def measured(value):
        run = Solved(scenario.replace({control: value}), t)
        if kind == "peak":
            return run.infected.max()
        return sum(run.totals[part][-1] for part in model.outputs["cases"].parts)

    if name == "limited-places" and 0 in (scenario.parameters["cap"], scenario.parameters["T_inc"]):
        with pytest.raises(qcore.QcoreError):  # a rate divides by zero
            requirement(scenario, "q", Goal(kind, 1000, days))
        return
    control = model.lead[seed % min(len(model.lead), 3)]
    now = measured(scenario.parameters[control])
    goal = Goal(kind, float(f"{(0.6 if seed % 3 else 1.5) * now or 1:.2g}"), days)
    need = requirement(scenario, control, goal)
    assert need.already_met == (now < goal.limit)
    if need.advice is None:
        tried = need.values[np.isfinite(need.measures)]
        assert (measured(np.median(tried)) < goal.limit) == need.already_met
        return
    really = measured(need.advice.value)
    assert really < goal.limit * (1 + 1e-6)
    assert really == pytest.approx(need.advice.measure, rel=0.02)
    if need.advice.jump:
        assert measured(need.advice.jump[0]) > 1.2 * really
