import base64
import random
import zlib

import pytest

from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.sbml_tools import Sbml, imported

SIR = starter_text("sir")
R = "#reproduction-number"


def fragment(text):
    return "#m1." + base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")


def ready(lab):
    lab.page.wait_for_selector("body[data-editing=false]")
    return lab.settle() if lab.page.locator("[data-workbench]").count() else lab


def visit(lab, link="custom"):
    lab.page.goto(link if "://" in link else lab.address + link)
    return ready(lab)


def text_of(lab):
    return lab.page.locator("#model-text").input_value()


def apply(lab, text):
    lab.page.locator("#model-text").fill(text)
    lab.page.get_by_role("button", name="Apply").click()
    return ready(lab)


def upload(lab, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    lab.page.locator("#editor input[type=file]").set_input_files(file)
    return ready(lab)


def test_vaccination_added_to_siqr_gives_the_new_R_and_a_link_carries_it(new_lab):
    lab = new_lab().open("siqr?beta=0.8")
    lab.page.get_by_role("button", name="Edit this model").click()
    text = text_of(ready(lab)).replace("[parameters]", "V = 0\n\n[parameters]\nnu = 0.2")
    apply(lab, text.replace("[flows]", '[flows]\nshot = "S -> V: nu * S"\nloss = "V -> : d * V"'))

    def expected(nu):
        S = 1.2 / (0.3 + nu)
        return pytest.approx(0.8 * S / (1 + 0.05 * S) / (0.2 + 0.02 + 0.3 + 0.01), rel=1e-4)

    assert lab.number(R) == expected(0.2)
    assert lab.text("#new-infections") == "Counted as new infections: infection (S → I)."
    assert lab.type("nu", 0.5).number(R) == expected(0.5)
    reader = visit(new_lab(), lab.link())
    assert reader.number(R) == expected(0.5)
    assert text_of(reader) == text_of(lab)


def test_a_model_can_be_edited_and_applied_from_the_keyboard(lab):
    apply(visit(lab), SIR)
    before, place = lab.number(R), SIR.index("gamma * I")
    lab.page.locator("#model-text").evaluate(
        "(area, at) => (area.focus(), area.setSelectionRange(at, at))", place
    )
    lab.page.keyboard.type("2 * ")
    lab.page.keyboard.press("ControlOrMeta+Enter")
    assert ready(lab).number(R) == pytest.approx(before / 2, rel=1e-4)


def test_an_error_names_its_line_and_the_text_survives_a_reload_a_starter_and_a_link(lab):
    broken = SIR.replace("gamma * I", "gama * I")
    line = next(k for k, text in enumerate(broken.split("\n"), 1) if "gama" in text)
    apply(visit(lab), broken)
    assert lab.text("#editor-error").startswith(f"Line {line}, flow 'recovery': 'gama' is not")
    assert lab.text(".line-numbers .wrong") == str(line)
    assert "Not applied" in lab.text("#editor-status")
    lab.page.reload()
    assert text_of(ready(lab)) == broken
    assert lab.download("Download this text").decode() == broken

    lab.page.evaluate("hash => location.hash = hash", fragment(SIR.replace("0.3", "0.7")))
    lab.page.wait_for_function("() => document.getElementById('model-text').value.includes('0.7')")
    assert ready(lab).number(R) == 7
    lab.page.get_by_text("Edit the model").click()
    for choice in ("SEIR with a leaky vaccine", "gama * I"):
        title = lab.page.locator("#editor-choices option", has_text=choice).text_content()
        lab.page.get_by_label("Start from").select_option(label=title)
        ready(lab.press("Load"))
    assert text_of(lab) == broken
    assert lab.number(R) == pytest.approx(1.4)


def test_back_keeps_what_was_typed_and_share_says_what_the_link_lacks(lab):
    edited = SIR.replace("0.3", "0.5").replace("[parameters]", "V = 0\n[parameters]\nnu = 1")
    apply(visit(lab).press("Flows"), edited)
    assert "compartment V" in lab.text("#unused")
    assert "parameter nu" in lab.text("#unused")
    lab.page.locator("#model-text").fill(edited + "# not applied")
    lab.page.go_back()
    assert ready(lab).number(R) == 5
    assert "view=flows" not in lab.link()
    assert "not a model" in upload(lab, "cases.txt", b"day,cases\n1,2\n").text("#editor-error")
    assert text_of(lab) == edited + "# not applied"

    lab.page.evaluate("hash => location.hash = hash", fragment(SIR.replace("0.3", "0.7")))
    lab.page.wait_for_function("() => document.getElementById('model-text').value.includes('0.7')")
    ready(lab).page.go_back()
    lab.page.wait_for_function("() => document.getElementById('model-text').value.includes('nu')")
    assert text_of(ready(lab)) == edited + "# not applied"
    assert lab.number(R) == 5
    lab.page.get_by_role("button", name="Share").click()
    assert "Press Apply" in lab.text("#share #unapplied")


def test_a_slider_outlasts_an_edit_unless_the_edit_changes_its_value(lab):
    visit(lab).type("beta", 0.5).type("gamma", 0.25)
    assert (
        apply(lab, SIR.replace("gamma = { value = 0.1", "gamma = { value = 0.2")).number(R) == 2.5
    )
    saved = parse_model(lab.download("Model file (TOML)").decode()).scenario()
    assert saved.parameters == {"beta": 0.5, "gamma": 0.2}
    assert imported(lab.download("SBML").decode()).scenario().parameters == saved.parameters


def test_uploaded_sbml_runs_at_once_and_has_an_R_once_the_infected_are_marked(lab):
    upload(visit(lab), "delay.xml", Sbml(infection="delay(I, 1)").xml.encode())
    assert "'delay' is not supported" in lab.text("#editor-error")
    assert text_of(lab) == SIR
    upload(lab, "sir.xml", Sbml(infection="2 * beta * S * I").xml.encode())
    assert lab.text(R) == "–"
    assert lab.traces("time-series")
    lab.page.get_by_role("group", name="Infected compartments").get_by_label("I").check()
    assert ready(lab).number(R) == pytest.approx(6)
    assert 'infected = ["I"]' in text_of(lab)


def test_a_model_too_large_for_a_link_is_offered_as_a_file(lab):
    large = f"{SIR}# {random.Random(1).randbytes(8000).hex()}\n".replace("0.3", "0.4")
    upload(visit(lab), "large.toml", large.encode("utf-16"))
    assert "#file." in lab.link()
    lab.page.reload()
    assert ready(lab).number(R) == 4
    lab.page.get_by_role("button", name="Share").click()
    assert lab.download("Download the model's file").decode() == large


def test_a_bad_link_says_what_is_wrong_and_shows_no_results(lab):
    for bad, message in (
        (fragment(SIR)[:-20], "damaged"),
        (fragment("#" * 50_000_000), "more than 100,000 characters"),
        ("#m2.abc", "newer release"),
        ("#file.abc", "Ask the sender"),
        (fragment("/etc/passwd"), "Line 1"),
    ):
        lab.page.goto("about:blank")
        assert message in visit(lab, f"custom{bad}").text("#editor-error")
        assert lab.page.locator("[data-workbench]").count() == 0
        if message == "damaged":
            lab.page.reload()
            assert message in ready(lab).text("#editor-error")


def test_labels_stay_text(lab):
    markup = "<img src=x onerror=alert(1)><a href='/x'>x</a>"
    marked = SIR.replace('"Infectious"', f'"{markup}"').replace('"SIR"', f'"{markup}"')
    visit(lab, f"custom{fragment(marked.replace('Transmission rate', markup))}")
    assert lab.text("h1") == markup
    assert lab.page.locator("main img[src=x], main a[*|href='/x']").count() == 0
