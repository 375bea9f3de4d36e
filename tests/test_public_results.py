"""Every public result, as a notebook meets it: its table, its plot and its few lines."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest

import qcore
from components.layout.registry import all_views
from components.notebook.theme import COLOURS
from components.server.cache.codec import decode, encode
from components.state import link
from components.state.context import Context
from components.ui.text import plot_text
from qcore.analysis.runs.sampling import times_to_draw
from qcore.io.cases import parse_cases
from qcore.io.library import starter_text
from qcore.results import Result

ROOT = Path(__file__).parent.parent
DAYS = 100
LOCKDOWN = "do.1=beta:times:0.2:5:40"
RANGES, DRAWN = {"beta": (0.2, 0.4)}, "ranges.defaults=0&range.beta=0.2:0.4&random.draws=64"
PLAN = "schedule.control=beta&schedule.control.low=0.1&schedule.control.high=0.3&schedule.every=50"
SIR = """
infected = ["I"]
compartments = { S = 990, I = 10, R = 0 }
parameters.beta = { value = 0.3, slider = [0.05, 0.5] }
parameters.gamma = { value = 0.1, slider = [0.05, 0.5] }
flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
outputs = { cases = "infection" }
"""


class Case(NamedTuple):
    """A call, a column of its table with the numbers that it must hold, and the page's panel."""

    call: Callable
    column: str
    numbers: Callable
    panel: str = ""
    query: str = ""
    model: str = "sir"


def counts(s):
    ill = qcore.simulate(s, range(25))["I"]
    rows = [f"2020-03-{day + 1:02},{count:.0f}" for day, count in enumerate(ill)]
    return parse_cases("\n".join(["date,ill", *rows]), kind="prevalent")


def slider(s, name):
    return (name, *s.model.parameters[name].slider)


def stacked(arrays):
    return np.concatenate(list(arrays))


CASES = {
    "simulate": Case(
        lambda s: qcore.simulate(
            s, np.union1d(times_to_draw(s, DAYS), qcore.outcomes(s, DAYS).peak_day)
        ),
        "cases",
        lambda r: r["infection"],
        "time-series",
    ),
    "simulate_stochastic": Case(
        lambda s: qcore.simulate_stochastic(s, times_to_draw(s, DAYS), 10),
        "I",
        lambda r: r["I"].ravel(),
        "stochastic",
        "random.runs=10",
    ),
    "outcomes": Case(lambda s: qcore.outcomes(s, DAYS), "peak", lambda r: [r.peak], "time-series"),
    "outcomes_by_group": Case(
        lambda s: qcore.outcomes_by_group(s, DAYS),
        "cases",
        lambda r: [each.cases for each in r.groups.values()],
        "time-series",
        "series.split=1",
        "ages",
    ),
    "effective_reproduction": Case(
        lambda s: qcore.effective_reproduction(s, times_to_draw(s, DAYS)),
        "reproduction",
        lambda r: r.values,
        "effective-r",
    ),
    "reproduction_number": Case(qcore.reproduction_number, "value", lambda r: [3]),
    "reproduction_formula": Case(qcore.reproduction_formula, "value", lambda r: [3]),
    "compare_formula": Case(lambda s: qcore.compare_formula(s, "beta"), "formula", lambda r: [0.3]),
    "next_generation_matrix": Case(qcore.next_generation_matrix, "I", lambda r: [3]),
    "sensitivity_indices": Case(
        qcore.sensitivity_indices, "index", lambda r: [1, -1], "sensitivity"
    ),
    "outlook": Case(qcore.outlook, "reproduction", lambda r: [3]),
    "equilibria": Case(
        qcore.equilibria, "I", lambda r: [each.state["I"] for each in r], "eigenvalues", "", "siqs"
    ),
    "an equilibrium": Case(lambda s: qcore.equilibria(s)[1], "I", lambda r: [32], model="siqs"),
    "final_state": Case(qcore.final_state, "S", lambda r: [r["S"]]),
    "final_size_curve": Case(
        lambda s: qcore.final_size_curve(s, "beta"), "S", lambda r: r["S"], "bifurcation"
    ),
    "bifurcation_diagram": Case(
        lambda s: qcore.bifurcation_diagram(s, *slider(s, "lambda")),
        "I",
        lambda r: stacked(each["I"] for each in r.branches),
        "bifurcation",
        "diagram.vary=lambda&lambda=0.75",  # the page continues from the slider's middle
        "siqs",
    ),
    "bifurcation_direction": Case(
        lambda s: qcore.bifurcation_direction(s, "phi"),
        "a",
        lambda r: r.curve.a,
        "direction",
        "direction.vary=phi",
        "siqs",
    ),
    "bifurcation_curves": Case(
        lambda s: qcore.bifurcation_curves(s, slider(s, "lambda"), slider(s, "phi")),
        "phi",
        lambda r: stacked(each.y for each in r.curves),
        model="siqs",
    ),
    "outcome_map": Case(
        lambda s: qcore.outcome_map(s, slider(s, "lambda"), slider(s, "phi")),
        "phi",
        lambda r: r.cells.y.repeat(len(r.cells.x)),
        "outcome-map",
        "map.x=lambda&map.y=phi",
        "siqs",
    ),
    "contour_map": Case(
        lambda s: qcore.contour_map(s, slider(s, "lambda"), slider(s, "phi")),
        "phi",
        lambda r: stacked(line[:, 1] for each in r.lines.values() for line in each),
        model="siqs",
    ),
    "phase_portrait": Case(
        lambda s: qcore.phase_portrait(s, ["S", "I"], DAYS),
        "I",
        lambda r: stacked(each.points[:, 1] for each in (r.current, *r.others)),
        "phase-portrait",
        "",
        "siqs",
    ),
    "tipping_point": Case(
        lambda s: qcore.tipping_point(s, "I", DAYS),
        "value",
        lambda r: [r.value],
        "tipping-point",
        "preset=backward",
        "mass-quarantine",
    ),
    "periodic_orbit": Case(qcore.periodic_orbit, "I", lambda r: r["I"], "orbit", "", "seasonal"),
    "periodic_rates": Case(
        qcore.periodic_rates, "beta_t", lambda r: r.values["beta_t"], "rates", "", "seasonal"
    ),
    "radius_curve": Case(qcore.radius_curve, "radius", lambda r: r.radii, "radius", "", "seasonal"),
    "reproduction_curve": Case(
        lambda s: qcore.reproduction_curve(s, "period"),
        "reproduction",
        lambda r: r.reproduction,
        "reproduction-by-period",
        "",
        "seasonal",
    ),
    "needed_effort": Case(
        lambda s: qcore.needed_effort(s, "beta", "peak", days=DAYS),
        "peak",
        lambda r: r.measures,
        "need",
        "policy.control=beta&policy.goal=peak",
    ),
    "needed_effort_by_group": Case(
        lambda s: qcore.needed_effort_by_group(s, "delta"),
        "best_measure",
        lambda r: [each.best_measure for each in (*r.groups.values(), r.everyone)],
        "whom",
        "whom.control=delta",
        "ages",
    ),
    "needed_combinations": Case(
        lambda s: qcore.needed_combinations(s, "beta", "gamma"),
        "gamma",
        lambda r: stacked(r.boundary)[:, 0],
        "pair",
        "pair.x=beta&pair.y=gamma",  # R = β / γ
    ),
    "intervention_effect": Case(
        lambda s: qcore.intervention_effect(s, DAYS),
        "intervened",
        lambda r: [r.intervened.peak, r.intervened.peak_day, r.intervened.cases],
        "effect",
        LOCKDOWN,
    ),
    "delay_cost": Case(
        lambda s: qcore.delay_cost(s, DAYS),
        "added_cases",
        lambda r: r.added_cases,
        "delay",
        LOCKDOWN,
    ),
    "quarantine_length": Case(
        qcore.quarantine_length, "reproduction", lambda r: r.reproduction(r.days), "length"
    ),
    "when_to_lift": Case(
        lambda s: qcore.when_to_lift(s, DAYS), "chance", lambda r: r.chance, "lift-chance", LOCKDOWN
    ),
    "rebound_size": Case(
        lambda s: qcore.rebound_size(s, DAYS), "cases_kept", lambda r: r.kept.cases, "lift-size"
    ),
    "optimal_schedule": Case(
        lambda s: qcore.optimal_schedule(s, {"beta": (0.1, 0.3)}, DAYS, 50, below={"I": 150}),
        "beta",
        lambda r: r["beta"],
        "schedule",
        f"{PLAN}&schedule.keep.under=150",
    ),
    "a plan": Case(lambda s: result_of("trade_off").plans[3], "beta", lambda r: r["beta"]),
    "trade_off": Case(
        lambda s: qcore.trade_off(s, {"beta": (0.1, 0.3)}, DAYS, 50),
        "cases",
        lambda r: [each.cost for each in (*r.plans, *r.constants)],
        "trade-off",
        PLAN,
    ),
    "compare_strategies": Case(
        lambda s: qcore.compare_strategies(s.without_interventions(), {"Current": s}, days=DAYS),
        "effect",
        lambda r: [0, r["Current"].effect],
        "strategies",
        LOCKDOWN,
    ),
    "uncertainty_bands": Case(
        lambda s: qcore.uncertainty_bands(s, RANGES, days=DAYS, draws=64),
        "median",
        lambda r: r.bands.median,
        "bands",
        DRAWN,
    ),
    "prcc": Case(
        lambda s: qcore.prcc(s, RANGES, "peak", days=DAYS, draws=64),
        "prcc",
        lambda r: [1],
        "prcc",
        f"{DRAWN}&prcc.result=peak",
    ),
    "sobol_indices": Case(
        lambda s: qcore.sobol_indices(s, RANGES, draws=64),
        "total",
        lambda r: [r.total["beta"].value],
        "sobol",
        DRAWN,
    ),
    "assurance": Case(
        lambda s: qcore.assurance(s, "gamma", RANGES, draws=64),
        "chance",
        lambda r: [each.value for each in r.chances],
        "assurance",
        f"{DRAWN}&policy.control=gamma",
    ),
    "extinction_probability": Case(
        lambda s: qcore.extinction_probability(s, DAYS, runs=50),
        "value",
        lambda r: [r.value, *(each.simulated.value for each in r.from_cases.values())],
        "extinction",
        "random.runs=50",
    ),
    "read_cases": Case(counts, "count", lambda r: r.counts),
    "fit": Case(
        lambda s: qcore.fit(s, counts(s), "I", ["beta"], "poisson", 0, draws=0),
        "value",
        lambda r: [r.reproduction.value, r.estimates["beta"]],
    ),
}
every_result = pytest.mark.parametrize("name", CASES)


@cache
def context_of(name):
    case, texts = CASES[name], {"sir": SIR, "ages": starter_text("seir-ages")}
    given = {"text": texts[case.model]} if case.model in texts else {"source": case.model}
    query = dict(parse_qsl(f"days={DAYS}&{case.query}"))
    settings = link.read(qcore.load_model(**given), query)
    assert not settings.problems
    return Context(settings, query)


@cache
def result_of(name):
    return CASES[name].call(context_of(name).scenario)


def test_no_public_result_is_left_out():
    without_a_result = {"QcoreError", "__version__", "critical_value", "load_model"}
    assert {x for x in qcore.__all__ if "link" not in x} - without_a_result <= CASES.keys()


@pytest.mark.slow
@every_result
def test_the_table_holds_the_results_numbers_and_survives_a_journey(name):
    found, case = result_of(name), CASES[name]
    frame = found.to_frame()
    assert len(frame)
    np.testing.assert_allclose(frame[case.column], case.numbers(found), rtol=1e-6)
    copies = [pickle.loads(pickle.dumps(found))]
    if name != "reproduction_formula":  # the cache keeps no SymPy
        copies.append(decode(encode(found, "key"), "key"))
    for copy in copies:
        pd.testing.assert_frame_equal(copy.to_frame(), frame)
        assert repr(copy) == repr(found)


@pytest.mark.slow
@every_result
def test_a_result_is_shown_in_a_few_lines(name):
    found = result_of(name)
    assert isinstance(found, Result)
    assert 20 < len(repr(found)) < 1500
    assert len(repr(found).splitlines()) <= 18
    assert len(found._repr_html_()) < 3000


@pytest.mark.slow
@every_result
def test_the_plot_is_the_pages(name):
    drawn, case, context = result_of(name).plot(), CASES[name], context_of(name)
    assert drawn.data
    assert "var(--" not in drawn.to_json()
    if not case.panel:
        return
    panels = (x for view in all_views().values() for x in view.every_panel if x.key == case.panel)
    chart = next(x for x in panels if x.applies(context.model)).compute(context).chart
    theirs = [each for each in chart.traces if (name, each["name"]) != ("outcome_map", "Current")]
    assert [each.name for each in drawn.data] == [plot_text(each["name"]) for each in theirs]
    for ours, trace in zip(drawn.data, theirs, strict=True):
        for axis in "xy":
            if np.asarray(trace[axis]).dtype.kind == "f":
                np.testing.assert_allclose(ours[axis], trace[axis], rtol=1e-6, atol=1e-9)
    assert drawn.layout.xaxis.title.text == plot_text(chart.x.title)
    assert len(drawn.layout.shapes) == len(chart.marks)


def test_a_plot_takes_the_pages_options_and_names_a_wrong_one():
    run = result_of("simulate")
    drawn = run.plot("S", log=True)
    assert (drawn.layout.yaxis.type, list(drawn.data[0].y)) == ("log", list(run["S"]))
    assert len(run.plot("all").data) > 3
    with pytest.raises(qcore.QcoreError, match=r"no option 'logs'. Did you mean 'log'"):
        run.plot(logs=True)
    with pytest.raises(qcore.QcoreError, match=r"no curve 'case'. Did you mean 'cases'"):
        run.plot("case")


def test_a_branch_and_a_curve_are_short_too():
    branch = result_of("bifurcation_diagram").branches[-1]
    (curve,) = result_of("bifurcation_curves").curves
    assert max(len(repr(branch)), len(repr(curve))) < 200
    assert list(branch.to_frame()["I"]) == list(branch["I"])
    assert list(curve.to_frame()["y"]) == list(curve.y)


def test_r_stands_for_its_value():
    R = result_of("reproduction_number")
    assert (float(R), round(R, 6), f"{R:.2f}") == (R.value, 3, "3.00")
    assert [R > 1, R < 4, R >= 2, R <= 5, R.value == R, R != 1] == [True] * 6
    assert [R > 4, R < 1, R >= 5, R <= 2, R == 1] == [False] * 5
    assert pytest.approx((2 / 3, 7, 1, 9)) == (1 - 1 / R, R * 2 + 1, R / R, R**2)
    halved = qcore.reproduction_number(R.scenario.replace({"beta": 0.15}))
    assert min(R, halved) is halved


def test_users_text_stays_text():
    class Tags(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag in {"div", "b", "table", "tr", "th", "td", "p"}

    s, name = context_of("simulate").scenario, "<img src=x onerror=alert(1)>"
    found = qcore.compare_strategies(s, {name: s.replace({"beta": 0.2})}, "I")
    Tags().feed(found._repr_html_())
    assert "&lt;img" in found._repr_html_()
    assert "<img" not in str([each.text for each in found.plot().data])
    assert found.to_frame()["strategy"][1] == name


def test_a_models_name_does_not_replace_a_column_of_ours():
    s = qcore.load_model(
        text=SIR.replace("R = 0", "stable = 7").replace("> R", "> stable")
    ).scenario()
    frame = qcore.equilibria(s).to_frame()
    assert (frame["stable"][0], frame["stable_"][0]) == (7, False)


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(qcore.QcoreError, match="pip install pandas"):
        result_of("outcomes").to_frame()


def test_a_plot_has_the_pages_light_colours():
    style = (ROOT / "assets" / "01-theme.css").read_text().replace(", ", ",")
    for variable, colour in COLOURS.items():
        assert f"{variable[4:-1]}: {colour};" in style


@pytest.mark.slow
def test_only_a_plot_loads_the_web(tmp_path):
    script = f"""
import sys
sys.path.append({str(ROOT)!r})
import qcore
functions = [getattr(qcore, name) for name in qcore.__all__ if "link" not in name]
run = qcore.simulate(qcore.load_model("siqs").scenario(), [0, 1])
repr(run), run._repr_html_()
assert not {{"components", "dash", "pandas", "plotly"}} & sys.modules.keys()
assert run.plot().data
"""
    subprocess.run([sys.executable, "-I", "-c", script], cwd=tmp_path, check=True)
