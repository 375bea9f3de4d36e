"""The Uncertainty view's answers, without a browser."""

import base64
import csv
import io
import json
import re
from urllib.parse import parse_qsl

import plotly.graph_objects as go
import pytest

from components.views.uncertainty import VIEW
from tests.helpers import asking
from tests.helpers.browsing import PAGES
from tests.helpers.small_models import SIR, model

EVERY_PANEL = [panel.key for panel in VIEW.panels_for(SIR)]
UNSAMPLED = ("range-notice", "sensitivity", "ranges", "goal")
FEW = "random.draws=20&random.runs=8&days=30"


def ask(page, link, names, kind="panels"):
    query = {"view": "uncertainty", **dict(parse_qsl(link, keep_blank_values=True))}
    return asking.answers(page, query, names, kind)


def panel(page, link, name):
    return ask(page, link, [name])["panels"][name]


def table(page, link, name, number):
    return list(csv.reader(io.StringIO(ask(page, link, [name], "csv")["csv"][number])))


@pytest.mark.slow
@pytest.mark.parametrize("page", [*PAGES, SIR], ids=str)
def test_every_panel_answers_from_the_default_ranges_and_names_its_seed(page):
    answers = ask(page, f"{FEW}&random.seed=77", EVERY_PANEL)["panels"]
    assert list(answers) == EVERY_PANEL
    for key, answer in answers.items():
        assert "error" not in answer, (key, answer)
        words = answer["summary"] + json.dumps(answer["blocks"])
        assert not re.search(r"\bnan\b", words)
        assert ("seed 77" in words.lower()) == (key not in UNSAMPLED), key
        if answer["figure"]:
            go.Figure(answer["figure"])  # raises on any setting that Plotly does not know


def test_the_bars_of_siqs_are_the_derivatives_of_its_closed_form():
    # R = λ S / ((1 + α S)(γ + φ + d)), where S = b / d = 100.
    rows = table("siqs", "", "sensitivity", 0)[1:]
    indices = {label.split()[0]: float(index) for _, index, label in rows}
    expected = {"λ": 1, "α": -50 / 51, "φ": -0.5, "γ": -0.375, "b": 1 / 51, "d": -0.125 - 1 / 51}
    assert indices == pytest.approx(expected | {"θ": 0, "d_1": 0})


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("range.phi=0.5:0.2", "range of φ is reversed"),
        ("range.phy=0.1:0.2", "no parameter 'phy'"),
        ("range.phi=low:0.2", "range of φ"),
        ("range.phi=", "range of φ"),
        ("range.phi=0.1:0.2:beta", "no distribution 'beta'"),
        ("ranges.joint=1~phi~log", "joint distribution is cut short"),
        ("ranges.joint=1~nu~log~1~1", "no parameter 'nu'"),
        ("ranges.joint=1~phi~log~1~1&range.phi=0:1", "φ has more than one"),
    ],
)
def test_a_bad_range_is_named_and_can_still_be_mended(link, message):
    answers = ask("siqs", link, ["ranges", "bands"])["panels"]
    assert message in answers["bands"]["error"]
    editor = json.dumps(answers["ranges"]["blocks"], ensure_ascii=False)
    assert message in editor
    assert "Default ranges" in editor or "Drop the fit" in editor


def test_a_fits_distribution_replaces_the_default_ranges():
    link = "ranges.joint=1~beta~log~0.3~0.1&days=10"
    _, (_, *R), *_ = table(SIR, link, "spread", 1)
    assert [float(R[k]) for k in (0, 1, 4)] == pytest.approx([3, 2.466, 3.650], rel=0.002)


def test_a_pinned_baseline_is_compared_on_the_same_draws():
    link = "pin.1=initial.I:3&initial.I=3&do.1=phi:times:1:10:20&random.draws=50"
    _, *rows = table("siqs", link, "spread", 2)
    assert {cell for row in rows for cell in row[1:]} == {"0"}


def test_failed_draws_are_listed_on_the_page_and_in_the_export():
    fragile = model(
        'infection = "S -> I: sqrt(k - 1) * S * I"; recovery = "I -> : I"', "S = 1; I = 1", "k = 2"
    )
    link = "range.k=0:4&random.draws=40&days=5"
    assert "40 draws, 10 failed" in panel(fragile, link, "bands")["summary"]
    assert len(table(fragile, link, "spread", 2)) == 1 + 10
    text = base64.b64decode(ask(fragile, link, ["draws"], "download")["content"])
    rows = list(csv.DictReader(io.StringIO(text.decode("utf-8-sig"))))
    assert [bool(row["failure"]) for row in rows] == [float(row["k"]) < 1 for row in rows]
    assert len(rows) == 40


@pytest.mark.parametrize("name", ["stochastic", "extinction"])
def test_a_fractional_preset_is_said_to_mean_little(name):
    notes = " ".join(panel("siqr", FEW, name)["notes"])
    assert "fractional" in notes
    assert "too small" in notes
