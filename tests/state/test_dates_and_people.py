"""A scenario's start date and scale in links, sentences, tables and exports."""

import base64
import csv
import datetime as dt
import io
import json
import math
import re

import pytest
from scipy.integrate import solve_ivp

import qcore
from components.server.answers import respond
from components.state import link
from components.state.baselines import packed
from components.state.interventions import removal
from components.ui.interventions import described
from components.ui.table import Table, measure_cell, table_csv
from components.ui.text import headcount, moment
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_values
from tests.helpers.asking import answers, pressed, request_for

SHARES = parse_model("""
time_unit = "day"
days = 120
infected = ["I"]
compartments = { S = 0.9999, I = 0.0001, R = 0 }
parameters = { beta = 0.5, gamma = 0.2 }
flows = { infection = "S -> I: beta * S * I", recovery = "I -> R: gamma * I" }
""")
READ = {"calendar.start": "2020-03-01", "people.scale": "15000000"}
SCENARIO = link.read(SHARES, READ).scenario


def saved(name, query):
    reply = respond(request_for(SHARES, query, [name], "download"), lambda share: None)
    return base64.b64decode(reply["content"]).decode()


@pytest.mark.parametrize(
    ("times", "span"),
    [
        ("2020-03-14T12:00:40", (13.5, 40)),
        ("2020-03-14T06:00:2020-04-01T18:00", (13.25, 31.75)),
        ("10:2020-03-14T00:45", (10, 13 + 1 / 32)),
        ("2020-03-14T12:00", (13.5, math.inf)),
    ],
)
def test_a_time_of_day_parts_no_fields(times, span):
    query = READ | {"do.1": f"beta:times:0.5:{times}"}
    settings = link.read(SHARES, query, strict=True)
    (each,) = settings.scenario.interventions
    assert (each.start, each.end) == span
    assert settings.query == query
    again = qcore.read_link(qcore.write_link(settings.scenario))
    assert (again.scenario.key, dict(again.options)) == (settings.scenario.key, {})
    by_python = SCENARIO.with_intervention("beta", dt.datetime(2020, 3, 14, 12), factor=0.5)
    assert by_python.interventions[0].start == 13.5


def test_a_time_is_written_by_date_only_where_a_date_can_hold_it():
    times = 13, 13.5694, 12.99999, 1e9, math.inf
    written = ["2020-03-14", "2020-03-14T13:40", "2020-03-14", "1000000000", ""]
    assert [link.time_text(SCENARIO, each) for each in times] == written
    assert link.time_text(SHARES.scenario(), 13.5) == "13.5"
    minutes = parse_model(SHARES.text.replace('"day"', '"minute"')).scenario()
    minutes = minutes.with_start_date("2020-03-01")
    assert [link.time_text(minutes, each) for each in (90, 90.5)] == ["2020-03-01T01:30", "90.5"]
    assert moment(minutes, 90) == "on 1 March 2020 at 01:30"


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("people.scale", "0", "People per unit"),
        ("people.scale", "many", "People per unit"),
        ("do.1", "beta:times:0.5:2020-03-14T25:00:", "not a date"),
        ("do.1", "beta:times:0.5:2020-02-29T23:00:", "before the scenario starts"),
    ],
)
def test_a_bad_scale_or_date_is_named_and_left_out(key, text, cause):
    assert cause in link.read(SHARES, READ | {key: text}).problems[key]


def test_the_page_tells_the_peak_and_the_rates_in_dates_and_people():
    def slopes(t, y):
        return [-0.5 * y[0] * y[1], 0.5 * y[0] * y[1] - 0.2 * y[1]]

    run = solve_ivp(slopes, (0, 120), [0.9999, 1e-4], events=lambda t, y: y[0] - 0.4, rtol=1e-10)
    assert 32 < run.t_events[0][0] < 33  # so it falls on 2 April
    peak = 15e6 * (1 - 0.4 - 0.4 * math.log(0.9999 / 0.4))
    panels = answers(SHARES, READ, ["time-series", "compare"])["panels"]
    panels |= answers(SHARES, READ | {"view": "flows", "flows.time": "2020-03-01"})["panels"]
    said = {key: json.dumps([x.get("summary"), x.get("blocks")]) for key, x in panels.items()}
    for text in (said["time-series"], said["compare"]):
        assert f"{peak:,.0f}" in text
        assert "2 April 2020" in text
    assert "Flows on 1 March 2020" in said["flow-table"]
    assert '"300"' in said["flow-table"]  # a fifth of the 1,500 infected recover each day
    assert not re.search(r"day \d|t = \d", " ".join(said.values()))


def test_small_counts_are_whole_and_a_table_exports_them_in_full():
    assert [headcount(SCENARIO, x) for x in (1e-6, 1.03e-6, 1e-9, 0)] == [
        "15",
        "15",
        "under 1",
        "0",
    ]
    row = [measure_cell(SCENARIO, *each) for each in [("peak", 1.03e-6), ("peak_day", 13.5)]]
    _, (people, date) = csv.reader(io.StringIO(table_csv(Table("", ["a", "b"], [row]))))
    assert (float(people), date) == (pytest.approx(15.45), "2020-03-14 12:00:00")
    ruled = SCENARIO.with_intervention("beta", "I > 0.001", "2021-01-02", factor=0.5)
    words = "once more than 15,000 are infected, until 2 January 2021"
    assert described(ruled, ruled.interventions[0]).endswith(words)


def test_a_baseline_without_a_calendar_or_scale_takes_the_current_ones():
    query = READ | {"pin.1": packed(link.read(SHARES, {"gamma": "0.25"}))}
    table = json.dumps(answers(SHARES, query, ["compare"])["panels"]["compare"])
    assert f"{15e6 * (0.5 - 0.5 * math.log(0.9999 / 0.5)):,.0f}" in table
    assert pressed(SHARES, query, "compare", "Restore Baseline 1") == query | {"gamma": "0.25"}


def test_an_interventions_free_dates_follow_it_when_another_is_removed():
    query = {"do.1": "beta:times:0.5:5:", "do.2": "beta:times:0.5:9:"}
    query["fit.free"] = "beta,intervention.1.start,intervention.2,intervention.2.start"
    left = removal(SHARES, query, ["do.1"])["fit.free"]
    assert left == "beta,intervention.1,intervention.1.start"


def test_exports_keep_the_start_date_and_the_scale():
    frame = qcore.simulate(SCENARIO, [0, 13.5]).to_frame()
    assert list(frame) == ["t", "date", "S", "I", "R"]
    assert list(frame["date"]) == [dt.datetime(2020, 3, 1), dt.datetime(2020, 3, 14, 12)]
    assert "date" not in qcore.simulate(SHARES.scenario(), [0]).to_frame()
    for name in ("toml", "sbml", "latex"):
        text = saved(name, READ)
        assert "beginning of 2020-03-01." in text
        assert "stands for 15000000 people." in text
    again = parse_model(saved("toml", READ)).scenario().with_start_date("2021-01-01")
    assert re.findall(r"\d{4}-\d\d-\d\d", with_values(again)) == ["2021-01-01"]
    query, names = READ | {"do.1": "beta:times:0.5:2020-03-14T13:40:"}, {}
    exec(saved("script", query).partition("with card(")[0], names)
    assert names["scenario"] == link.read(SHARES, query).scenario
