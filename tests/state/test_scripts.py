"""The exported script answers the question on the screen, with the page's numbers."""

import ast
import base64
import re
import sys
from urllib.parse import parse_qsl

import numpy as np
import pytest
from plotly.graph_objects import Figure

import qcore
from components.downloads.script import code
from components.downloads.script.calls import CALLS
from components.layout import registry
from components.layout.tabs import chosen_view
from qcore.io.library import BUILT_IN, built_in_model
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES
from tests.helpers.asking import answers

SIR = """
infected = ["I"]
compartments = { S = 990, I = 10, Q = 0, R = 0 }
parameters = { beta = 0.3, gamma = 0.1, delta = 0.02 }
outputs = { cases = "infection", quarantined = "Q" }

[flows]
infection = "S -> I: beta * S * I / (S + I + R)"
isolation = "I -> Q: delta * I"
recovery = "I -> R: gamma * I"
release = "Q -> R: gamma * Q"
"""
OWN = {"sir": SIR, "ages": AGES}
LOCKED = "do.1=beta:times:0.4:10:40"
RANGES = "random.draws=40&random.seed=7&range.beta=0.2:0.4:log-normal&range.gamma=off"
JOINT = "ranges.joint=1~beta~log~0.3~0.1~gamma~lin~0.1~0.004~0.01&random.draws=40"
STEPS = "schedule.control=delta&schedule.control.high=0.5&schedule.every=30&days=60"

# A page, its question with further keys, a panel, and numbers of the script that it must show.
CASES = [
    "sir explore&series.show=total:cases&days=60 time-series curves['total cases'][-1]",
    (
        "sir explore&pin.1=beta:0.2,do.1:gamma:to:0.2:5:&days=60 compare outcomes.peak, "
        "qcore.outcomes(baseline_1, days).cases"
    ),
    "sir explore&diagram.vary=gamma&diagram.to=0.4&diagram.y=only:R bifurcation curve['R']",
    "ages explore&series.split=1&delta[old]=0.3 by-group by_group['old'].cases",
    "siqs lesson&lesson.step=2&diagram.vary=phi&diagram.to=3 bifurcation diagram.points[0].value",
    "siqs dynamics=end&portrait.y=Q&phi=0.2 phase-portrait portrait.current.points[-1]",
    "siqs dynamics=stability&phi=0.2 eigenvalues equilibria[1].eigenvalues.real",
    "mass-quarantine dynamics=start&preset=backward&tipping.vary=I tipping-point tipping.value",
    (
        "siqs dynamics=map&map.x=phi&map.y=gamma&map.contours=reproduction outcome-map "
        "[100 * each for each in regions.shares.values()]"
    ),
    "mass-quarantine dynamics=threshold&direction.vary=r direction direction.a, direction.curve.a",
    "sir dynamics=formula&formula.own=beta/gamma own-formula comparison.formula, formula.value",
    "seasonal dynamics=end&preset=fig-3&days=30 orbit orbit.greatest['I']",
    "seasonal dynamics=stability&preset=fig-3 multipliers abs(orbit.multipliers[0])",
    "seasonal dynamics=waves&orbits.from=0.45 poincare diagram.branches[0].values",
    "seasonal dynamics=seasons rates rates.values['beta_t']",
    "seasonal dynamics=amplitude reproduction-by-amplitude curve.reproduction",
    "seasonal dynamics=period reproduction-by-period curve.reproduction",
    "seasonal dynamics=floquet radius radii.radii",
    "sir policy=need&policy.goal=peak&policy.limit=90&days=80 need need.advice.value",
    "sir policy=pair&pair.x=beta&pair.y=delta&pair.y.to=0.3 pair pairs.boundary[0]",
    "ages policy=whom whom needs.everyone.advice.value",
    (
        "ages policy=length&length.traced=90&length.delay=1&length.test=50&length.window=2"
        "&length.noticed=(none) length length.needed"
    ),
    f"sir policy=effect&{LOCKED} effect effect.cases_averted, effect.intervened.peak",
    f"sir policy=delay&{LOCKED}&policy.cost=peak delay delay.added_peak",
    f"sir policy=turn&{LOCKED} effective-r effective.first_below_one, nothing.values[-1]",
    (
        "sir policy=lift&do.2=gamma:times:1.1:0:&do.5=beta:times:0.1:3:60&lift.which=5&lift.risk=20"
        " lift-chance 100 * chance.chance"
    ),
    "sir policy=lift&days=60 lift-size rebound.lifted.cases",
    f"sir policy=schedule&{STEPS}&schedule.keep.under=80 schedule plan.effort, plan['delta']",
    f"sir policy=trade-off&{STEPS} trade-off [each.cost for each in trade_off.plans]",
    f"sir policy=trade-off&{STEPS}&schedule.pick=delta:0.2,0.1 picked outcomes.cases",
    (
        "sir policy=strategies&pin.1=delta:.1&pin.2=do.1:beta:times:0.5:5:50&strategies.cost=effort"
        "&delta=0.3 strategies [(x.cost, x.effect) for x in compared.appraisals.values()]"
    ),
    (
        f"sir uncertainty=bands&{RANGES}&{LOCKED}&bands.show=Q bands spread.bands.highest, "
        "spread.baseline.bands.median"
    ),
    (
        f"sir uncertainty=results&{JOINT}&pin.1=delta:0.1 spread spread.summary('peak').median, "
        "spread.difference('peak').median"
    ),
    "siqs uncertainty=matters&phi=1 sensitivity list(indices.values())",
    f"sir uncertainty=prcc&{RANGES}&prcc.result=peak prcc correlations['beta'].value",
    f"sir uncertainty=sobol&{RANGES} sobol indices.total['beta'].value",
    f"sir uncertainty=sure&{RANGES}&assurance.level=80 assurance sure.advised",
    "sir uncertainty=chance&random.runs=20&random.seed=3&paths.show=Q stochastic values[:5]",
    "sir uncertainty=extinction&random.runs=50&initial.I=2 extinction 100 * extinction.value",
    "sir fit&fit.sample=1&fit.likelihood=poisson&fit.earlier=1 fit-result fitted.expected",
    f"sir flows&{LOCKED} flow-table [(run[x], run.total(x))[k] for x in flows for k in (0, 1)]",
    "siqr paper paper-checks qcore.reproduction_number(model.scenario(preset)).value",
    "ages paper&beta=0.05 paper-matrices matrices.K",
]


def parsed(case):
    page, link, panel, numbers = case.split(" ", 3)
    (view, question), *others = parse_qsl(link, keep_blank_values=True)
    query = {"view": view, **({f"{view}.ask": question} if question else {}), **dict(others)}
    return (parse_model(OWN[page]) if page in OWN else page), query, panel, numbers


def script_of(page, query, **attachments):
    reply = answers(page, query, ["script"], "download", **attachments)
    return base64.b64decode(reply["content"]).decode()


@pytest.fixture
def run(monkeypatch):
    """Run a script that uses nothing private, with its plots, and return its variables."""
    monkeypatch.setattr(Figure, "show", lambda figure: figure.data[0])

    def running(script):
        for node in ast.walk(ast.parse(script)):
            if isinstance(node, ast.Attribute):
                of_qcore = getattr(node.value, "id", "") == "qcore"
                assert node.attr in qcore.__all__ if of_qcore else node.attr[0] != "_"
        assert not re.search(r"(from|import) (qcore\.|components)|from qcore", script)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "pandas", None)
            exec(script.replace("PLOTS = False", "PLOTS = True"), names := {})
        return names

    return running


def assert_shown(numbers, page, query, panel, **attachments):
    """Each number is in the panel's CSV or else, to three digits or more, in its words."""
    drawn = answers(page, query, [panel], **attachments)["panels"][panel]
    tables = drawn["csv"] or answers(page, query, [panel], "csv", **attachments)["csv"]
    precise, said = (
        np.abs(np.array(re.findall(r"\d+\.?\d*(?:e[-+]?\d+)?", str(text)), dtype=float))
        for text in (tables, [drawn["summary"].replace(",", ""), drawn["blocks"]])
    )
    parts = numbers if isinstance(numbers, tuple) else [numbers]
    values = np.abs(np.concatenate([np.ravel(each) for each in parts]))
    assert values.any()
    for value in values:
        in_words = any(float(f"{value:.{digits}g}") in said for digits in (3, 4, 5))
        assert np.isclose(precise, value, 1e-6, 1e-9).any() or (in_words and len(values) < 5), value


def test_every_panel_of_every_question_declares_its_calls_and_is_tried_below():
    declared = set()
    for model in (*map(built_in_model, BUILT_IN), parse_model(AGES)):
        for view in registry.views_for(model).values():
            for panel in view.every_panel:
                assert panel.compute in CALLS or ".papers." in panel.compute.__module__, panel.key
                declared.add(CALLS.get(panel.compute))
    tried = {None}
    for page, query, *_ in map(parsed, CASES):
        model = built_in_model(page) if isinstance(page, str) else page
        tried |= {CALLS.get(each.compute) for each in chosen_view(model, query).shown(model, query)}
    # The seasonal page's own form of it is tried.
    assert [each.__name__ for each in declared - tried] == ["_waves"]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.split()[2])
def test_the_script_gives_the_numbers_of_the_page(case, run, capsys):
    page, query, panel, numbers = parsed(case)
    names = run(script_of(page, query))
    assert "No answer" not in capsys.readouterr().out
    assert_shown(eval(numbers, names), page, query, panel)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "it's ill.csv"])
def test_a_fit_embeds_pasted_counts_and_names_a_file(name, run, tmp_path, monkeypatch):
    model, days = parse_model(SIR), range(1, 16)
    ill = qcore.simulate(model.scenario(parameters={"beta": 0.4}), days)["I"]
    text = "day,tests,'''ill\r\n" + "".join(f"{t},9,{x / 2:.0f}\r\n" for t, x in enumerate(ill, 1))
    upload = {"cases": base64.b64encode(text.encode()).decode(), "cases.name": name}
    query = {"view": "fit", "fit.reporting": "0.5", "fit.likelihood": "poisson"}
    query |= {"local.cases.value": "'''ill", "local.cases.kind": "prevalent"}
    script = script_of(model, query, **upload)
    assert ("15,9," in script) == (not name)
    monkeypatch.chdir(tmp_path)
    if name:
        (tmp_path / name).write_bytes(text.encode())
    fitted = run(script)["fitted"]
    assert fitted.estimates["beta"] == pytest.approx(0.4, rel=0.01)
    assert_shown(fitted.expected, model, query, "fit-result", **upload)


@pytest.mark.slow
def test_a_card_without_an_answer_says_why_and_a_paper_s_own_says_what_it_is(run, capsys):
    query = {"view": "dynamics", "dynamics.ask": "end", "portrait.x": "Z", "phi": "-1"}
    assert len(run(script_of("siqs", query))["equilibria"]) == 2
    printed = capsys.readouterr().out
    assert "No answer: Across: there is no 'Z'" in printed
    assert "On the page: " in printed
    assert run(script_of("sars", {"diagram.x": "beta-tilde"}))["curve"]["S"].any()
    script = script_of("sars", {"view": "dynamics", "dynamics.ask": "regimes"})
    assert "belongs to one paper" in script
    assert run(script)["outcomes"].peak > 0


@pytest.mark.slow
def test_users_text_stays_text(run, capsys):
    sly = "'''\nraise SystemExit\n\"\"\" \\N{x} \u2028 {days} '"
    model = parse_model("".join(f"# {line}\r\n" for line in sly.split("\n")) + f"{SIR}# \\ ''")
    query = {"pin.1": "beta:0.2", "pin.1.name": sly, "diagram.vary": sly, "gamma": sly}
    assert run(script_of(model, query))["model"].text == model.text
    assert sly[:40] in capsys.readouterr().out


def test_a_value_or_a_text_is_written_as_code_that_gives_it_back():
    value = {"a'\n": [k / 7 - 3e-9 for k in range(60)], "b": (np.float64(1), None), "c": [np.inf]}
    written = code.literal(value)
    assert eval(written) == value
    assert max(map(len, written.splitlines())) <= 96
    for text in ("", "'", "''''\n", "a\\\nb\\", "\r\n\t\0β\x0c'"):
        exec(code.block("text", text), names := {})
        assert names["text"] == text
