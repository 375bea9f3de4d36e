"""Cases and deaths together in the Fit view, with a dated change and a look ahead."""

import base64
import datetime as dt
import json
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from components.state.comparison import names_of, usual_observable
from components.views.fit.chart import BASELINES
from qcore.io.cases import parse_cases
from qcore.io.library import built_in_model, starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers, buttons_in
from tests.helpers.outbreaks import SIR

SEIRD = parse_model(starter_text("seir-deaths"))
MARCH = dt.date(2020, 3, 1)
WITH_DEATHS = {"local.fit.2.from": "column", "local.cases.2.value": '["deaths"]'}


def outbreak(days=84, until=np.inf):
    """Daily onsets and deaths. β is 0.8, and a fifth of that from noon on 31 March."""

    def slopes(t, state):
        S, E, I, _, D = state
        new = (0.16 if 30.5 <= t < until else 0.8) * S * I / (1e6 - D)
        return -new, new - 0.25 * E, 0.25 * E - 0.2 * I, 0.25 * E, 0.002 * I

    start, times = [999_990, 0, 10, 0, 0], np.arange(days + 1)
    return np.diff(solve_ivp(slopes, (0, days), start, t_eval=times, rtol=1e-9, atol=1e-9).y[3:])


def table(columns=("cases", "deaths"), days=70):
    counts = dict(zip(("cases", "deaths"), outbreak(days), strict=True))
    rows = [
        [str(MARCH + dt.timedelta(k)), town, *(f"{share * counts[x][k]:.6f}" for x in columns)]
        for town, share in (("Oslo", 1), ("Bergen", 0.5))
        for k in range(days)
    ]
    return "\n".join(map(",".join, [["date", "town", *columns], *rows]))


def ask(panel, query, model=SEIRD, **files):
    files = {name: base64.b64encode(x.encode()).decode() for name, x in files.items()}
    query = {"view": "fit", "local.cases.where.town": '"Oslo"', **query}
    return answers(model, query, [panel], **files)["panels"][panel]


def curves(figure, name):
    def numbers(y):
        return np.frombuffer(base64.b64decode(y["bdata"]), y["dtype"]) if "bdata" in y else y

    return [np.array(numbers(trace["y"])) for trace in figure["data"] if trace["name"] == name]


@pytest.mark.parametrize(
    ("model", "column", "taken", "observed"),
    [
        (SEIRD, "new_deaths", [], "deaths"),
        (SEIRD, "confirmed deaths", [], "deaths"),
        (SEIRD, "cases", [], "cases"),
        (SIR, "deaths", [], "recovery"),
        (SIR, "tests", ["infection"], "recovery"),
        (built_in_model("sars"), "Todesfälle", [], "deaths"),
    ],
)
def test_a_series_observes_what_its_column_is_named_for(model, column, taken, observed):
    cases = parse_cases(f"day,{column}\n1,4\n2,9\n3,2\n".encode(), kind="new")
    assert usual_observable(model, cases, taken) == observed


def test_series_of_one_subject_have_names_of_their_own():
    cases = parse_cases("day,deaths\n1,4\n2,9\n3,2\n")
    assert names_of([cases, cases]) == ["Deaths", "Deaths (2)"]


def test_another_column_keeps_the_filters_and_another_file_has_its_own():
    shared = ask("case-counts", WITH_DEATHS, cases=table())
    own = {"local.fit.2.from": "file", "local.cases.2.where.town": '"Bergen"'}
    apart = ask("case-counts", own, cases=table(["cases"]), **{"cases-2": table(["deaths"])})
    for answer, share in ((shared, 1), (apart, 0.5)):
        cases, deaths = curves(answer["figure"], "Counts")
        assert cases == pytest.approx(outbreak(70)[0], abs=0.01)
        assert deaths == pytest.approx(share * outbreak(70)[1], abs=1e-3)


@pytest.mark.parametrize(
    "key", ["fit.2.observe", "fit.2.delay", "fit.2.weekly", "local.cases.2.value", "fit.hold"]
)
def test_a_bad_setting_of_a_further_series_leaves_the_fields_that_can_mend_it(key):
    for text in ["cases", "-1", "[[]]"]:
        for panel in ("case-counts", "fit-setup"):
            assert ask(panel, WITH_DEATHS | {key: text}, cases=table(days=5))["blocks"]


def test_a_new_intervention_lies_among_the_fitted_counts_and_keeps_its_date():
    query = {"local.fit.first": "2020-04-10", "local.fit.last": "2020-05-05", "fit.hold": "2"}
    added = buttons_in(ask("fit-setup", query, cases=table())["blocks"])
    change = added["Add an intervention to fit"]
    date = change["do.1"].split(":")[3]
    assert "2020-04-10" < date < "2020-04-21"
    assert change["calendar.start"] == "2020-04-10"
    assert change["fit.free"] == "beta,intervention.1,intervention.1.start"

    query |= {key: text for key, text in change.items() if text} | {"local.fit.first": "2020-03-20"}
    query |= buttons_in(ask("fit-setup", query, cases=table())["blocks"])[
        "Start with the first count"
    ]
    assert query["calendar.start"] == "2020-03-20"
    answer = ask("case-counts", {key: x for key, x in query.items() if x}, cases=table())
    (zone,) = answer["figure"]["layout"]["shapes"]
    assert zone["x0"] == (dt.date.fromisoformat(date) - MARCH).days - 0.5


def test_without_dates_a_new_intervention_keeps_its_day_of_the_file():
    text = "day,cases\n" + "".join(f"{k + 101},{n:.3f}\n" for k, n in enumerate(outbreak(70)[0]))
    query = {}

    def asked(panel, **more):
        file = base64.b64encode(text.encode()).decode()
        given = {key: x for key, x in (query | more).items() if x} | {"view": "fit"}
        return answers(SEIRD, given, [panel], cases=file)["panels"][panel]

    query |= buttons_in(asked("fit-setup")["blocks"])["Add an intervention to fit"]
    zones = [
        asked("case-counts", **{"local.fit.first": first})["figure"]["layout"]["shapes"][0]["x0"]
        for first in ("101", "110")
    ]
    assert 110 < zones[0] == zones[1] < 140


@pytest.mark.slow
def test_a_joint_fit_dates_the_change_and_projects_beside_its_baselines():
    query = WITH_DEATHS | {
        "calendar.start": "2020-03-01",
        "do.1": "beta:times:0.5:2020-03-25:",
        "fit.free": "beta,intervention.1,intervention.1.start",
        "fit.likelihood": "poisson",
        "fit.hold": "2",
        "fit.ahead": "2",
    }
    answer = ask("fit-result", query, cases=table())
    assert "starting on 31 March 2020" in answer["summary"]
    assert "14 of 14 for cases" in answer["summary"]
    exported = json.dumps(answer["csv"])
    assert "2020-03-31T1" in exported
    totals = re.search(r"\\nProjection,([\d.]+),([\d.]+)", exported).groups()
    assert np.array(totals, float) == pytest.approx(outbreak()[:, 56:].sum(axis=1), rel=0.01)
    # Each curve begins at the last fitted count, which is the 56th.
    for name, truth in (("Projection", outbreak()), (BASELINES["lifted"], outbreak(until=56))):
        for drawn, expected in zip(curves(answer["figure"], name), truth, strict=True):
            assert drawn == pytest.approx(expected[55:], rel=0.01)
    keys, figure = answer["variants"][0]
    assert keys == {"fit.baseline": "without", "fit.log": "1"}
    assert figure["layout"]["yaxis2"]["type"] == "log"
    shown = {trace["name"] for trace in figure["data"] if trace.get("visible", True)}
    assert shown & set(BASELINES.values()) == {BASELINES["without"]}


def test_a_second_file_is_added_fitted_and_removed(lab):
    def choose(name, column):
        text = "\n".join(x for x in table([column], 50).splitlines() if "Bergen" not in x)
        file = {"name": f"{column}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        lab.page.locator(f"input[type=file][name={name}]").set_input_files(file)
        lab.page.get_by_text(f"{column}.csv: ").wait_for()
        lab.settle()

    lab.open("custom?view=fit&fit.likelihood=poisson&fit.hold=1")
    lab.page.evaluate("text => qlab.useModel(text)", SEIRD.text)
    lab.settle().press("Fit")
    choose("cases", "cases")
    lab.press("Add another file")
    choose("cases-2", "deaths")
    lab.press("Add an intervention to fit").press("Run the fit")
    lab.page.wait_for_selector("#fit-result-panel[data-state=plotted]:not(.stale) table")
    assert "31 Mar" in lab.settle().text("#fit-result")

    # Another baseline needs no new fit.
    lab.choose("fit.baseline", "without")
    assert BASELINES["without"] in lab.text("#fit-result")
    assert lab.page.locator("#fit-result-panel.stale").count() == 0

    lab.press("Remove Deaths").press("Add another file")
    assert "deaths.csv" not in lab.text("#case-counts-panel")
    assert lab.page.locator("#fit-result-panel.stale").count() == 1
