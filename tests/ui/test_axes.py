"""With a start date every axis of time has dates, and with a scale every count is in people."""

import csv
import datetime as dt
import io

import numpy as np
import pytest

import qcore
from components.layout.registry import views_for
from components.state import link
from components.state.context import Context
from components.ui.axes import at_scale, curve_axis
from tests.helpers.asking import answers
from tests.helpers.small_models import SIR, model

BOTH = {"calendar.start": "2020-03-01", "people.scale": "1000"}


def decay(head="", outputs=""):
    """I = 8 exp(-t / 10)."""
    sizes = 'I = { initial = 8, unit = "thousands" }; R = { initial = 2, unit = "thousands" }'
    flow = 'recovery = "I -> R: gamma * I"'
    return model(flow, sizes, "gamma = 0.1", "[]", head, f"[outputs]; {outputs}")


def series(page, query):
    text = answers(page, {"series.show": "only:I"} | query, ["time-series"], "csv")["csv"][0]
    return list(csv.reader(io.StringIO(text)))


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("week", 7), ("year", 365.25)])
def test_a_csv_has_dates_and_people_in_any_unit_of_time(unit, days):
    head, *rows = series(decay(f'time_unit = "{unit}"'), BOTH | {"days": "20"})
    assert head[:2] == ["Date", f"Time ({unit}s)"]
    for date, t, people in rows:
        elapsed = dt.datetime.fromisoformat(date) - dt.datetime(2020, 3, 1)
        assert elapsed.total_seconds() == pytest.approx(float(t) * days * 86_400, abs=0.51)
        assert float(people) == pytest.approx(8000 * np.exp(-float(t) / 10), rel=1e-6)


@pytest.mark.parametrize(("unit", "span"), [("year", "9000"), ("generation", "20")])
def test_times_that_have_no_dates_stay_numbers(unit, span):
    query = {"calendar.start": "2020-03-01", "days": span}
    page = decay(f'time_unit = "{unit}"')
    layout = answers(page, query, ["time-series"])["panels"]["time-series"]["figure"]["layout"]
    assert (layout["xaxis"].get("type"), layout["meta"].get("calendar")) == (None, None)
    assert series(page, query)[0][0].startswith("Time")


@pytest.mark.parametrize(("start", "shift"), [("2020-03-06", 5), ("2020-02-25", -5)])
def test_a_baseline_keeps_its_own_dates_and_people(start, shift):
    pin = {"pin.1": f"calendar.start:{start},people.scale:50", "days": "20"}
    _, *rows = series(decay(), BOTH | pin)
    for _, t, _, pinned in rows:
        if (own := float(t) - shift) < 0:
            assert pinned == ""
        else:
            assert float(pinned) == pytest.approx(400 * np.exp(-own / 10), rel=1e-6)


@pytest.mark.parametrize(
    ("output", "title", "scale"),
    [
        ('"I + R"', "x (people)", 1000),
        ('"recovery"', "x (people per day)", 1000),
        ('"0.1 * recovery"', "x (per day)", 1000),
        ('{ level = "0.05 * I", unit = "beds" }', "x (beds)", 1000),
        ('{ level = "I / (I + R)" }', "x", 1),
        ('{ level = "10 * I", unit = "%" }', "x (%)", 1),
        ('{ level = "gamma * exp(-I)" }', "x", 1),
    ],
)
def test_only_an_output_that_counts_people_grows_with_the_scale(output, title, scale):
    axis = curve_axis(decay(outputs=f"x = {output}").scenario().with_scale(1000), "x", "x")
    assert (axis.title, axis.scale) == (title, scale)


def test_a_notebooks_plot_has_dates_and_people():
    scenario = decay().scenario().with_start_date("2020-03-01").with_scale(1000)
    scenario = scenario.with_intervention("gamma", factor=1, start="2020-03-03", end="2020-03-05")
    figure = qcore.simulate(scenario, [0, 1.5, 10]).plot(show="only:I")
    ends = dt.datetime(2020, 3, 1), dt.datetime(2020, 3, 11)
    assert figure.data[0].x == (ends[0], dt.datetime(2020, 3, 2, 12), ends[1])
    assert figure.data[0].y == pytest.approx(8000 * np.exp([0, -0.15, -1]))
    assert (figure.layout.xaxis.type, figure.layout.xaxis.range) == ("date", ends)
    assert (figure.layout.shapes[0].x0.day, figure.layout.shapes[0].x1.day) == (3, 5)


@pytest.mark.slow
def test_each_chart_that_counts_people_is_the_same_chart_enlarged():
    plain = {"do.1": "beta:times:0.5:10:30", "policy.goal": "peak", "random.draws": "40"}
    contexts = [Context(link.read(SIR, query), query) for query in (plain, plain | BOTH)]
    panels = {x.key: x for view in views_for(SIR).values() for x in view.panels_for(SIR)}
    panels |= {x.key: x for v in views_for(SIR).values() for q in v.questions for x in q.panels}
    dated = {"time-series", "effect", "effective-r", "lift-size", "bands"}
    for key in {*dated, "bifurcation", "phase-portrait", "need", "delay"}:
        before, after = (at_scale(panels[key].compute(each).chart) for each in contexts)
        assert (before.x.calendar, bool(after.x.calendar)) == (None, key in dated), key
        factor = 1 if key == "effective-r" else 1000
        heights = [np.nanmax([np.nanmax(x["y"]) for x in c.traces[:1]]) for c in (before, after)]
        assert heights[1] == pytest.approx(factor * heights[0], rel=1e-2), key
        assert heights[0] > 0, key
