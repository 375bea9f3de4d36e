import itertools
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from components.server.answers import respond
from components.ui.flow_diagram.drawing import flow_svg
from components.ui.flow_diagram.grid import links_of, places_of
from components.ui.flow_diagram.layout import BOX, layout_of
from components.ui.formulas import formula_text
from components.ui.palette import colour_of
from qcore import load_model
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model

SVG = "{http://www.w3.org/2000/svg}"


def drawn(model, **options):
    colours = {name: colour_of(model, name) for name in model.compartments}
    return ET.fromstring(flow_svg(model, colours, {}, **options))


def random_model(size, flows, seed):
    random = np.random.default_rng(seed)
    names = [f"X{n}" for n in range(size)]
    lines = ["[compartments]", *(f"{name} = 1" for name in names), "[flows]"]
    for number in range(flows):
        source, target = random.choice([*names, ""], 2, replace=False)
        lines.append(f'f{number} = "{source} -> {target}: {source or 1}"')
    return parse_model("\n".join(lines))


@pytest.mark.parametrize("tall", [False, True])
@pytest.mark.parametrize("model_id", BUILT_IN)
def test_no_arrow_or_label_of_a_built_in_model_lies_on_a_box(model_id, tall):
    layout = layout_of(load_model(model_id), tall=tall)
    points = np.concatenate([[*arrow.points, arrow.label_at] for arrow in layout.arrows])
    offsets = points[:, None] - np.array(list(layout.boxes.values()))
    assert not ((abs(offsets.real) < BOX.real / 2) & (abs(offsets.imag) < BOX.imag / 2)).any()


@pytest.mark.parametrize("model_id", BUILT_IN)
def test_every_flow_has_an_arrow_and_every_compartment_its_colour(model_id):
    model = load_model(model_id)
    groups = list(drawn(model).iter(f"{SVG}g"))
    flows = [name for group in groups for name in group.get("data-flows", "").split()]
    assert sorted(flows) == sorted(model.flows)
    boxes = {
        g.get("data-compartment"): g[0].get("stroke") for g in groups if g.get("data-compartment")
    }
    assert boxes == {name: colour_of(model, name) for name in model.compartments}


def test_quarantine_runs_beside_the_free_course_of_the_illness():
    places = places_of(load_model("mass-quarantine"))
    stages = {name: stage for name, (stage, _) in places.items()}
    assert stages == {"S": 0, "Sq": 0, "E": 1, "Eq": 1, "I": 2, "Iq": 2, "H": 3, "R": 4}
    assert places["S"][1] == places["E"][1] == places["I"][1] != places["Sq"][1]


@pytest.mark.slow
@pytest.mark.parametrize(("size", "flows"), [(1, 1), (2, 6), (5, 3), (6, 14), (12, 25), (50, 70)])
def test_any_model_gets_separate_boxes_and_arrows_that_reach_them(size, flows):
    model = random_model(size, flows, seed=size)
    layout = layout_of(model)
    assert (len(layout.boxes), len(layout.arrows)) == (size, len(links_of(model)))
    for first, second in itertools.combinations(layout.boxes.values(), 2):
        assert abs((first - second).real) > BOX.real or abs((first - second).imag) > BOX.imag
    for arrow in layout.arrows:
        for name, end in zip(arrow.link, arrow.points[[0, -1]], strict=True):
            assert not name or abs(end - layout.boxes[name]) < abs(BOX)
    assert len(list(drawn(model).iter(f"{SVG}polygon"))) == len(links_of(model))


def test_an_arrow_follows_the_net_change():
    model = parse_model(
        '[compartments]\nS = 9\nI = 1\n[flows]\nf = "S + I -> 2 I: S * I"\ng = "I -> I: I"'
    )
    assert list(links_of(model)) == [("S", "I")]


def test_a_formula_is_written_in_the_models_symbols():
    model = load_model("siqs")
    assert formula_text(model, model.flows["infection"].rate) == "λ·S·I/(1 + α·S)"


def test_a_users_labels_stay_text():
    label = "<script>alert(1)</script>\\u0001"
    model = parse_model(
        f'name = "\\"><b>"\n[compartments]\nS = {{ initial = 1, label = "{label}", '
        'symbol = "<i>&" }\n'
        '[flows]\nf = "S -> : S"'
    )
    svg = drawn(model)
    tags = {each.tag.removeprefix(SVG) for each in svg.iter()}
    assert tags <= {"svg", "g", "rect", "text", "title", "polyline", "polygon"}
    assert "<script>alert(1)</script>" in "".join(svg.itertext())


def test_the_diagram_outlives_a_run_that_fails():
    text = 'infected = ["I"]\n[compartments]\nI = 1\n[flows]\nf = "-> I: I^2"'
    request = {
        "kind": "panels",
        "page": "custom",
        "query": {"view": "flows"},
        "names": ["flow-diagram"],
    }
    answer = respond(request | {"attachments": {"model": text}})["panels"]["flow-diagram"]
    assert answer["blocks"]
    assert answer["notes"][0].startswith("The arrows show formulas alone.")
