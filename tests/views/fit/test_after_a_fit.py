"""Handing a fit on, and the counts in the other views."""

import base64
import datetime as dt
import json
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers
from tests.helpers.outbreaks import SIR_TEXT, incidence, solve

SIR = parse_model(f'time_unit = "day"\n{SIR_TEXT}[outputs]\ncases = "infection"\n')
TRUE = {"beta": "0.5", "gamma": "0.2"}
MOVE, CARRY = "Move the estimates to the sliders", "Carry their uncertainty to the forecast"


def table(counts, step=1, header="new_cases"):
    days = (dt.date(2020, 3, 1) + dt.timedelta(step * k) for k in range(len(counts)))
    return f"date,{header}\n" + "".join(f"{d},{n:.6f}\n" for d, n in zip(days, counts, strict=True))


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def counts_in(panel, content, query):
    """Return the counts' name, times and heights in a plot, and its words."""
    extract = answers(SIR, query, ["counts"], "download", cases=encoded(content))["content"]
    answer = answers(SIR, query, [panel], counts=extract)["panels"][panel]
    for trace in answer["figure"]["data"]:
        if trace.get("meta", {}).get("counts"):
            x, y = (
                np.frombuffer(base64.b64decode(v["bdata"]), v["dtype"]) if "bdata" in v else v
                for v in (trace["x"], trace["y"])
            )
            words = f"{answer['summary']} {answer['blocks']}"
            return trace["name"], np.array(x), np.array(y), words
    return None, None, None, answer["summary"]


def changes_of(node):
    """Return what each of a fit's two buttons changes."""
    if isinstance(node, list):
        return {name: change for each in node for name, change in changes_of(each).items()}
    props = node.get("props", {}) if isinstance(node, dict) else {}
    if props.get("data-action") == "adopt":
        return {props["children"]: json.loads(props["data-value"])}
    return changes_of(props["children"]) if props.get("children") else {}


@pytest.mark.parametrize(
    ("panel", "query"),
    [
        ("time-series", {"series.show": "only:cases"}),
        ("effect", {"view": "policy", "policy.show": "only:cases", "do.1": "beta:times:0.5:50:"}),
        ("bands", {"view": "uncertainty", "bands.show": "cases", "random.draws": "10"}),
    ],
)
def test_weekly_counts_become_a_daily_rate_of_all_cases_when_they_happened(panel, query):
    weekly = incidence(days=70, step=7)
    settings = {"fit.reporting": "0.25", "fit.delay": "5", "people.scale": "100", "days": "50"}
    name, t, y, caption = counts_in(panel, table(25 * weekly, 7), TRUE | settings | query)
    assert name == "Counts ÷ 0.25, 5 days earlier"
    assert t == pytest.approx(np.arange(1, 8) * 7 + 3.5 - 5)
    assert y == pytest.approx(100 * weekly[1:8] / 7, rel=1e-5)
    assert "given per day, divided by their reporting fraction of 0.25 and moved back" in caption


def test_counts_go_only_with_a_curve_of_the_same_thing():
    susceptible, infected = solve(np.arange(31))
    new = table(incidence(days=30))
    name, *_, caption = counts_in("time-series", new, TRUE)
    assert name is None
    assert "To see the counts, show “" in caption

    _, t, y, _ = counts_in("time-series", new, TRUE | {"series.show": "total:cases"})
    assert t == pytest.approx(np.arange(1, 31))
    assert y == pytest.approx(9990 - susceptible[1:], rel=1e-5)

    ill = {"local.cases.kind": '"prevalent"', "fit.scale": "10"}
    name, _, y, caption = counts_in("time-series", table(10 * infected[1:]), TRUE | ill)
    assert name == "Counts ÷ 10"
    assert y == pytest.approx(infected[1:], rel=1e-5)
    assert "10 people per model unit" in caption


def test_revisions_and_crowds_of_counts_are_said_to_be_drawn_otherwise():
    counts = np.where(np.arange(1001) == 500, -3, 5)
    query = {"series.show": "only:cases", "days": "2000"}
    _, t, y, caption = counts_in("time-series", table(counts), query)
    assert (len(t), set(y)) == (334, {5})
    assert "averaged 3 at a time. Downward revisions are not drawn." in caption


@pytest.mark.parametrize("extract", ["[]", "{", '{"series": [{"name": 1}]}'])
def test_a_damaged_extract_leaves_the_curves_alone(extract):
    with_it = answers(SIR, {}, ["time-series"], counts=encoded(extract))
    assert with_it == answers(SIR, {}, ["time-series"])


@pytest.mark.slow
def test_a_move_writes_the_dates_the_scale_and_the_span():
    content = encoded(table(0.5 * 1000 * incidence(days=120, cut=(15.5, 0.6))))
    query = TRUE | {
        "view": "fit",
        "do.1": "beta:times:0.8:13:",
        "do.2": "gamma:times:1:3:for 2",
        "fit.scale": "1000",
        "fit.free": "intervention.1,intervention.1.start,reporting.cases",
        "fit.reporting": "0.7",
        "fit.ahead": "3",
    }
    answer = answers(SIR, query, ["fit-result"], cases=content)["panels"]["fit-result"]
    moved, carried = (changes_of(answer["blocks"])[name] for name in (MOVE, CARRY))
    assert moved == {
        "calendar.start": "2020-03-01",
        "do.1": "beta:times:0.6:2020-03-16T12:00:",
        "do.2": "gamma:times:1:2020-03-04:for 2",
        "fit.reporting": "0.5",
        "people.scale": "1000",
        "fit.scale": None,
        "days": "141",
        "series.show": "only:cases",
        "policy.show": "only:cases",
        "ranges.joint": None,
    }
    link = {key: value for key, value in (query | carried).items() if value is not None}
    reply = answers(SIR, link | {"random.draws": "10"}, ["ranges", "bands"])
    assert "16 March 2020" in str(reply["panels"]["ranges"]["blocks"])
    assert "10 draws, none failed" in reply["panels"]["bands"]["summary"]
    assert "No action" not in str(reply["panels"]["bands"]["figure"])
    effect = answers(SIR, link | {"view": "policy", "policy.log": "1"}, ["effect"])["panels"]
    assert effect["effect"]["figure"]["layout"]["yaxis"]["type"] == "log"
    assert effect["effect"]["summary"].startswith("By 20 July 2020")


def test_a_fit_holds_through_its_own_moves_and_the_counts_stay_through_a_drag(lab):
    def is_stale():
        return lab.page.locator("#fit-result-panel.stale").count() == 1

    def link():
        return dict(parse_qsl(urlsplit(lab.link()).query))

    text = table([280, 310, 300, 270, 240, 215, 195, 180, 170, 160])
    lab.open("siqs?view=fit&fit.scale=10")
    file = {"name": "secret.csv", "mimeType": "text/csv", "buffer": text.encode()}
    lab.page.locator("input[type=file][name=cases]").set_input_files(file)
    lab.settle().press("Run the fit")
    lab.page.locator('input[name="fit.log"]').first.check()
    axis = "document.querySelector('#fit-result .js-plotly-plot')._fullLayout.yaxis.type"
    lab.page.wait_for_function(f"{axis} === 'log'")
    assert not is_stale()

    lab.type("initial.S", 60).press(MOVE)
    assert "Nothing was moved" in lab.text("#notice")
    assert "lambda" not in link()
    lab.type("initial.S", 50).press(CARRY)
    assert len(lab.traces("bands")["Counts"]["y"]) == 10
    assert (link()["calendar.start"], link()["people.scale"]) == ("2020-03-01", "10")
    lab.press("Fit")
    assert not is_stale()
    lab.page.locator("[data-action=undo]").click()
    lab.settle()
    assert "lambda" not in link()
    assert not is_stale()

    lab.press("Explore")  # before any move too, on the curve that was counted
    assert lab.traces("time-series")["Counts ÷ 10"]["y"][:2] == [28, 31]
    sent = []
    lab.page.on("request", lambda request: sent.append(request.post_data or ""))
    lab.page.evaluate(
        """() => {
            const { arc } = CanvasRenderingContext2D.prototype;
            window.dots = new Set();
            CanvasRenderingContext2D.prototype.arc = function (x, y, radius, ...rest) {
                if (radius < 3) dots.add(Math.round(x));
                return arc.call(this, x, y, radius, ...rest);
            };
        }"""
    )
    lab.slider("phi").press("ArrowRight")
    lab.settle()
    assert lab.page.evaluate("dots.size") >= 10
    assert sent
    assert not any(encoded(text) in each or "secret" in each for each in [*sent, lab.link()])
    lab.choose("series.show", "infected")
    assert "To see the counts" in lab.text("#time-series-panel .caption")

    # Each file's corrections go with that file, and with no other.
    corrected = "Object.keys(qlab.query()).filter((key) => key.startsWith('local.cases'))"
    lab.page.evaluate(
        """(content) => {
            qlab.attach("cases-2", content, "deaths.csv");
            qlab.set({"local.fit.2.from": "file", "local.cases.2.kind": 1, "local.cases.kind": 1});
            qlab.attach("cases", content, "newer.csv");
        }""",
        encoded(text),
    )
    assert lab.page.evaluate(corrected) == ["local.cases.2.kind"]
    lab.page.evaluate("qlab.attach('cases-2', 'eA==', 'other.csv')")
    assert lab.page.evaluate(corrected) == []
