"""A grouped, staged model on the page: totals, groups, matrices and the editor's help."""

import base64
import csv
import io
import json
import re
import zlib

import numpy as np
import pytest
from scipy.optimize import fixed_point

import qcore
from components.layout import registry
from components.panels.contacts import how_it_is_read
from components.state.baselines import packed
from components.state.link import read
from components.views.lesson.facts import value_of
from qcore.analysis.groups import with_totals
from qcore.analysis.long_run.depletion import _slowest_decay
from qcore.io.library import BUILT_IN, starter_text
from qcore.io.links.address import custom_link
from qcore.io.model_file.edits import waits, with_stages
from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers

TEXT = starter_text("seir-ages")
AGES = parse_model(TEXT)
C, PEOPLE = np.array([[9, 4.5, 0.5], [1.5, 8, 1], [0.5, 3, 3]]), np.array([2e4, 6e4, 2e4])
DAYS_INFECTIOUS = 1 / (0.2 + np.array([0.02, 0.05, 0.15]))
K = 0.05 * PEOPLE[:, None] * C / PEOPLE * DAYS_INFECTIOUS
# Nobody dies, so that the final size has its closed form.
NO_DEATHS = {"f": "0", "days": "600"}
WATCH = """() => {
    const panel = document.querySelector("#time-series-panel");
    window.previews = [];
    new MutationObserver(() => previews.push(panel.dataset.following))
        .observe(panel, { attributeFilter: ["data-following"] });
}"""


def card(name, query, model=AGES):
    return answers(model, query, [name])["panels"][name]


def table(name, query, number=1, model=AGES):
    text = answers(model, query, [name], "csv")["csv"][number]
    return list(csv.reader(io.StringIO(text)))


def download(name, model=AGES, query=None, upload="", **attachments):
    content = base64.b64encode(upload.encode()).decode()
    reply = answers(model, query or {}, [name], "download", upload=content, **attachments)
    return reply if "error" in reply else json.loads(base64.b64decode(reply["content"]))


def as_csv(values):
    return "\n".join(",".join(map(repr, row)) for row in values.tolist())


def test_each_group_has_the_attack_rate_of_the_final_size_equation():
    seeds = np.array([0, 10, 0])

    def infected(cases):
        risk = 0.05 * C @ (DAYS_INFECTIOUS * (cases + seeds) / PEOPLE)
        return (PEOPLE - seeds) * -np.expm1(-risk)

    cases = fixed_point(infected, PEOPLE / 2, method="iteration", xtol=1e-12)
    _, *rows = table("by-group", NO_DEATHS)
    found = np.array([row[1:4] for row in rows], dtype=float)
    assert [row[0] for row in rows] == ["child", "adult", "old", "Everyone"]
    assert found[:3] == pytest.approx(np.c_[PEOPLE, cases, 100 * cases / PEOPLE], rel=1e-6)
    assert found[3, 1] == pytest.approx(cases.sum(), rel=1e-6)
    old = table("by-group", {"days": "600"})[3]
    assert float(old[-1]) == pytest.approx(0.15 * 0.25 * float(old[2]), rel=1e-6)


@pytest.mark.parametrize("show", ["infected", "only:E", "only:hospital", "total:cases"])
def test_the_curves_of_the_groups_add_up_to_the_one_that_they_split(show):
    names, *rows = table("time-series", {"series.show": show, "series.split": "1"}, 0)
    curves = np.array(rows, dtype=float)
    assert names[2:] == ["child", "adult", "old"]
    assert curves[:, 2:].sum(axis=1) == pytest.approx(curves[:, 1], rel=1e-9)


def test_a_compartment_is_one_curve_one_box_and_one_row():
    names = table("time-series", {"series.show": "all"}, 0)[0]
    assert [name[0] for name in names[2:]] == list("SEIQHRD")
    drawing = json.dumps(card("flow-diagram", {"view": "flows"})["blocks"])
    assert drawing.count("flow-box") == 2 * 7
    assert "by age, 4 stages" in drawing
    assert len(table("equilibria", {"view": "dynamics"})) == 2 + 7


def test_the_page_shows_who_infects_whom():
    rows = table("paper-matrices", {"view": "paper"})
    assert np.array([row[1:] for row in rows[1:]], dtype=float) == pytest.approx(K)
    R = qcore.reproduction_number(AGES.scenario()).value
    assert pytest.approx(np.linalg.eigvals(K).real.max()) == R


def test_another_total_keeps_its_shares_or_else_follows_the_groups_sizes():
    start = with_totals(AGES.scenario(), {"I": 30, "E": 100}).initial
    assert {name: size for name, size in start.items() if size and name[0] in "EI"} == {
        "E[child,stage 1]": 20,
        "E[adult,stage 1]": 60,
        "E[old,stage 1]": 20,
        "I[adult]": 30,
    }


@pytest.mark.slow
def test_a_name_with_a_comma_survives_a_pin_a_fit_and_a_lesson():
    settings = read(AGES, {"C[child,old]": "2", "beta": "0.04"})
    rows = table("compare", {"pin.1": packed(settings)})
    assert float(rows[1][2]) == pytest.approx(qcore.reproduction_number(settings.scenario).value)
    query = {"view": "fit", "fit.sample": "1", "fit.free": "C[child,old],delta[old]"}
    assert "Hold C[child,old]" in json.dumps(card("fit-setup", query))
    assert value_of("C[child,old] * initial.S + initial.I[adult]", settings) == 2 * 99_990 + 10


def test_the_warning_goes_by_the_way_that_the_formula_reads_the_matrix():
    def warning(model, values):
        return " ".join(
            download("matrix", model, upload=as_csv(values), parameter="C")["notes"][1:]
        )

    force = "C @ (I / N)"
    by_columns = parse_model(TEXT.replace(force, "(I / N) @ C"))
    by_pairs = parse_model(TEXT.replace(force, "C @ I"))
    assert how_it_is_read(AGES, "C").startswith("A row is the group that has the contacts")
    assert how_it_is_read(by_columns, "C").startswith("A column is the group that has the contacts")
    assert warning(AGES, C) == warning(by_columns, C.T) == warning(by_pairs, C + C.T) == ""
    # Of 270,000 + 10,000 + 180,000 contacts, 240,000 + 0 + 160,000 have no other side.
    for said in warning(AGES, C.T), warning(by_columns, C):
        assert "87 %" in said
        assert "The transpose would be reciprocal" in said
    assert "symmetric" in warning(by_pairs, C)
    assert "transpose" not in warning(AGES, np.ones((3, 3)))
    assert card("contacts", {})["blocks"] == []
    assert "reciprocal" in json.dumps(card("contacts", {"initial.S[child]": "200000"})["blocks"])


def test_transposing_takes_in_the_links_entries_and_goes_to_the_preset_that_has_its_own():
    model = parse_model(TEXT + "[presets.a]\n[presets.b]\nparameters = { C = 1 }")
    query = {"preset": "b", "C[child,old]": "7", "beta": "0.1"}
    reply = download("with-matrix", model, query, parameter="C", transposed="1")
    assert reply["overruled"] == ["C[child,old]"]
    a, b = (each.parameters for each in parse_model(reply["text"]).presets.values())
    assert (b["C[old,child]"], b["C[child,old]"], a["C[old,adult]"]) == (7, 1, 3)


def test_a_matrix_that_does_not_fit_says_why():
    assert "at least 0, not -9" in download("matrix", upload=as_csv(-C), parameter="C")["error"]
    reply = download("matrix", upload="1,2\n3,4", parameter="C")
    assert "2 groups, but the model has 3" in reply["problem"]
    ageing = parse_model(
        TEXT.replace("[stages]", 'up = "S[child] -> S[adult]: 0 * S[child]"\n[stages]')
    )
    reply = download("matrix", ageing, upload="1,2\n3,4", parameter="C", regroup="1")
    assert "'child'" in reply["error"]


@pytest.mark.slow
def test_a_model_takes_over_twenty_groups_and_its_link_still_carries_it():
    values = np.random.default_rng(1).random((20, 20))
    labels = [f"{5 * k}-{5 * k + 4}" for k in range(20)]
    upload = ",".join(labels) + "\n" + as_csv(values)
    text = download("with-matrix", upload=upload, parameter="C", regroup="1")["text"]
    model = parse_model(text)
    scenario = model.scenario()
    assert [scenario.parameters[name] for name in model.members("C")] == values.ravel().tolist()
    assert sum(scenario.initial.values()) == pytest.approx(100_000)
    assert scenario.parameters["delta[95-99]"] == pytest.approx(
        0.2 * 0.02 + 0.6 * 0.05 + 0.2 * 0.15
    )
    assert len(custom_link(text, {}).partition("#")[2]) < 8_000
    page = json.dumps(answers(model, {}, [], "workbench"))
    assert page.count("control slider") == 5
    assert len(card("time-series", {"series.split": "1"}, model)["figure"]["data"]) == 20 + 1


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_wait_of_each_paper_can_be_staged_with_its_presets(name):
    paper = qcore.load_model(name)
    flow, left = next((flow, left) for flow, left in waits(paper).items() if left in paper.infected)
    staged = parse_model(download("staged", paper, flow=flow, count="3")["text"])
    assert staged.layout.stage_count(left) == 3
    for preset, before in paper.presets.items():
        assert qcore.simulate(staged.scenario(preset), [0, 1])[left][0] == before.initial[left]
    assert (
        parse_model(with_stages(staged, flow, 1)).compartments.keys() == paper.compartments.keys()
    )


@pytest.mark.slow
def test_every_card_answers_for_groups_and_stages_and_names_no_stage():
    query = {"fit.sample": "1", "random.draws": "32", "random.runs": "10"}
    for key, view in registry.views_for(AGES).items():
        names = [
            x.key for x in view.panels_for(AGES) if x.lane != "long" and x.key != "outcome-map"
        ]
        reply = answers(AGES, query | {"view": key}, names)["panels"] if key != "policy" else {}
        for name, answer in reply.items():
            assert "error" not in answer, name
            assert "stage 2]" not in json.dumps([answer["summary"], answer["blocks"]]), name


@pytest.mark.slow
def test_the_range_of_a_staged_orbit_is_that_of_all_the_infected():
    seasonal = qcore.load_model("seasonal")
    model = parse_model(with_stages(seasonal, "recovery", 2))
    query = {"view": "dynamics", "orbits.from": "0.05", "orbits.to": "1.1"}
    orbit = qcore.periodic_orbit(model.scenario(parameters={"beta_0": 1.1}))
    infected = sum(orbit[name] for name in "EIQH")
    ends = re.search(r"between (\S+) and (\S+)\.$", card("orbit-range", query, model)["summary"])
    said = [float(each.replace(",", "")) for each in ends.groups()]
    assert said == pytest.approx([infected.min(), infected.max()], rel=1e-3)


def test_a_chain_of_equal_stages_decays_at_their_rate():
    for count in 3, 12:
        rate, _ = _slowest_decay(2 * (np.eye(count) - np.eye(count, k=-1)))
        assert rate == pytest.approx(2, rel=1e-6)


def test_a_user_pastes_a_matrix_splits_the_plot_and_moves_one_group(lab):
    def expected(contacts, old=0.15):
        days = 1 / (0.2 + np.array([0.1, 0.1, old]))
        return pytest.approx(np.linalg.eigvals(0.05 * contacts * days).real.max(), abs=0.006)

    def applied():
        lab.page.wait_for_selector("body[data-editing=false]")
        return lab.settle().number("#reproduction-rounded")

    lab.open(custom_link(TEXT, {"delta": "0.1", "delta[old]": "0.15", "C[old,old]": "4"}))
    assert lab.box("delta[child]").input_value() == "0.1"
    pasted = np.array([[2, 1.5, 0.5], [4.5, 8, 3], [0.5, 1, 16]])
    lab.press("Paste or upload C").page.keyboard.insert_text(
        "Contacts\n;old;child;adult\nold;16;0,5;1\nchild;0,5;2;1,5\nadult;3;4,5;8"
    )
    lab.page.get_by_text("The transpose would be reciprocal").wait_for()
    lab.press("Use this matrix")
    assert applied() == expected(pasted)
    assert "far from reciprocal" in lab.text("#contacts-panel")
    lab.press("Transpose C")
    assert applied() == expected(pasted.T)
    assert not lab.page.locator("#contacts-panel").is_visible()
    lab.press("Undo")
    assert applied() == expected(pasted)
    lab.page.locator(".heat-map > span").nth(1).click()
    assert lab.box("C[child,adult]").input_value() == "1.5"

    lab.page.get_by_role("checkbox", name="By age").check()
    before = max(lab.settle().traces("time-series")["old"]["y"])
    rail = lab.slider("delta[old]")
    lab.page.evaluate(WATCH)
    rail.hover(position={"x": 25, "y": 10})
    lab.page.mouse.down()
    rail.hover(position={"x": 70, "y": 10})
    lab.page.mouse.up()
    old = float(lab.settle().box("delta[old]").input_value())
    assert old > 0.3
    assert "own" in lab.page.evaluate("() => window.previews")
    assert max(lab.traces("time-series")["old"]["y"]) < before
    assert lab.number("#reproduction-rounded") == expected(pasted, old)
    assert f"delta%5Bold%5D={old}" in lab.link()
    carried = zlib.decompress(base64.urlsafe_b64decode(lab.link().partition("#m1.")[2] + "=="))
    assert parse_model(carried.decode()).parameters["C[old,old]"].value == 16
