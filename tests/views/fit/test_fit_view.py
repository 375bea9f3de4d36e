"""The Fit view, as a user meets it."""

import base64
import datetime as dt
import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint

from tests.helpers.asking import answers
from tests.helpers.outbreaks import SIR, incidence


def siqs_cases(transmission, days=12):
    """New cases a day in the paper's Fig. 5.2, at another transmission rate."""

    def slopes(state, t):
        S, I, Q, _ = state
        new = transmission * S * I / (1 + 0.5 * S)
        return 10 - new - 0.1 * S + 0.3 * I + 0.1 * Q, new - 0.8 * I, 0.4 * I - 0.2 * Q, new

    return np.diff(odeint(slopes, [50, 20, 10, 0], np.arange(days + 1), rtol=1e-10)[:, 3])


def table(counts):
    days = (dt.date(2020, 3, 1) + dt.timedelta(k) for k in range(len(counts)))
    return "date,cases\n" + "".join(f"{d},{n:.6f}\n" for d, n in zip(days, counts, strict=True))


def ask(panel, content, page=SIR, **query):
    cases = base64.b64encode(content.encode()).decode()
    return answers(page, {"view": "fit", **query}, [panel], cases=cases)["panels"][panel]


def run_the_fit(lab):
    lab.press("Run the fit")
    lab.page.wait_for_selector("#fit-result-panel[data-state=plotted]:not(.stale) table")


def test_the_sample_is_not_said_to_outgrow_a_population_that_is_infected_many_times():
    query = {"preset": "backward", "beta": "1", "fit.sample": "1"}
    answer = ask("case-counts", "", "mass-quarantine", **query)
    assert answer["figure"]
    assert answer["notes"] == []


def test_an_upload_is_asked_about_fitted_and_moved_to_the_sliders(lab):
    rows = [f"{day:02}/05/2020;Oslo;{n:.4f}" for day, n in enumerate(siqs_cases(0.9), 1)]
    text = "\n".join(["Date;Town;Cases", *rows, "01/05/2020;Bergen;3"]).replace(".", ",")
    lab.open("siqs?view=fit")
    file = {"name": "secret.csv", "mimeType": "text/csv", "buffer": text.encode()}
    lab.page.locator("input[type=file][name=cases]").set_input_files(file)
    lab.press("Day first: 1 May 2020").press("Oslo")
    assert "12 counts from 2020-05-01 to 2020-05-12" in lab.text("#case-account")

    run_the_fit(lab)
    assert lab.traces("fit-result")["Fitted model"]["y"] == pytest.approx(siqs_cases(0.9), rel=1e-3)
    script = lab.download("Python script").decode()
    assert all(each in script for each in ("'secret.csv'", "{'Town': 'Oslo'}", "qcore.fit("))
    lab.page.keyboard.press("Escape")
    lab.press("Move the estimates to the sliders")
    assert float(lab.box("lambda").input_value()) == pytest.approx(0.9, rel=1e-3)
    assert lab.number("#reproduction-number") == pytest.approx(0.9 * 100 / 51 / 0.8, rel=1e-3)
    assert lab.page.locator("#fit-result-panel.stale").count() == 0
    assert not any(word in lab.link() for word in ("Oslo", "Town", "secret", "2020-05-12"))
    assert "calendar.start=2020-05-01" in lab.link()

    lab.press("Carry their uncertainty to the forecast")
    assert "view=uncertainty" in lab.link()
    assert "ranges.joint=1~lambda" in lab.link()

    # The file outlasts a change of view, and its corrections do not outlast the file.
    lab.press("Fit")
    assert "secret.csv" in lab.text("#case-account")
    lab.page.locator("textarea[name=cases]").press_sequentially("day,cases\n1,5\n2,3\n3,4\n")
    lab.page.get_by_role("button", name="Run the fit").click(delay=150)
    lab.page.wait_for_selector("#case-account:has-text('12 cases in all')")
    assert "stale" not in lab.settle().page.locator("#fit-result-panel").get_attribute("class")


def test_a_users_own_model_can_be_fitted_with_an_intervention():
    content = table(incidence(cut=(15, 0.6)))
    query = {"gamma": "0.2", "do.4": "beta:times:1:15:", "fit.free": "beta,intervention.1"}
    answer = ask("fit-result", content, **query)
    buttons = answer["blocks"][2]["props"]["children"]
    changes = json.loads(buttons[0]["props"]["data-value"])
    assert (changes["beta"], changes["do.4"]) == ("0.5", "beta:times:0.6:2020-03-16:")


def test_the_counts_are_shown_even_where_the_model_cannot_be():
    answer = ask("case-counts", table([4, 9, 2]), **{"fit.observe": "nothing"})
    assert [trace["y"] for trace in answer["figure"]["data"]] == [[4, 9, 2]]
    assert "There is no compartment, flow or output 'nothing'" in answer["notes"][0]


def test_a_fit_is_refused_until_the_files_question_is_answered():
    answer = ask("fit-result", "date,cases\n01/05/2020,4\n02/05/2020,3\n03/05/2020,6\n")
    assert "First answer the question" in answer["error"]


@pytest.mark.parametrize(
    "key",
    [
        "local.cases.value",
        "local.cases.where.date",
        "local.cases.where",
        "local.cases.kind",
        "local.cases.interval",
        "local.fit.last",
        "fit.free",
        "fit.earlier",
        "fit.reporting",
        "fit.scale",
    ],
)
@pytest.mark.parametrize("panel", ["case-counts", "fit-setup"])
def test_a_bad_setting_leaves_the_fields_that_can_mend_it(panel, key):
    for text in ["", "0", "-1", "[[]]", '{"a": 1}', "NaN", "1e999", "x,y"]:
        assert ask(panel, table([4, 9, 2]), **{key: text})["blocks"]


@pytest.mark.skipif("QLAB_TEST_DATA" not in os.environ, reason="needs the outside data")
@pytest.mark.parametrize(
    ("last", "warning"),
    [
        ("2003-06-12", "the model misses the shape of the counts. From 2003-05-1"),
        ("2003-04-20", "From 2003-04-21 to 2003-06-12 they add up to 109"),
    ],
)
def test_torontos_second_wave_is_pointed_out_whether_or_not_it_is_fitted(last, warning):
    content = Path(os.environ["QLAB_TEST_DATA"], "cases", "sars_canada_2003.csv").read_text()
    query = {
        "preset": "taiwan",
        "do.1": "beta:times:0.5:31:",
        "fit.free": "beta,intervention.1",
        "local.cases.value": json.dumps(content.splitlines()[0].split(",")[1:]),
        "local.fit.last": last,
    }
    assert warning in ask("fit-result", content, "sars", **query)["notes"][0]


@pytest.mark.parametrize(("count", "offered"), [(99, True), (100, False)])
def test_the_fit_offers_another_intervention_only_below_the_limit(count, offered):
    query = {f"do.{k + 1}": "phi:times:1:1:2" for k in range(count)}
    reply = answers("siqs", query | {"view": "fit", "fit.sample": "1"}, ["fit-setup"])
    assert "error" not in reply["panels"]["fit-setup"]
    assert ("Add an intervention to fit" in json.dumps(reply)) == offered
