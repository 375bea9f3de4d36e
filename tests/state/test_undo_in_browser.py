"""Nothing is lost by a slip: Undo, Back, double clicks, taps and keys."""

from urllib.parse import parse_qsl, urlsplit

import pytest

from qcore.io.library import starter_text

R = "#reproduction-number"
COUNTS = "day,cases\n0,1\n1,2\n2,4\n3,7\n4,12\n"


def siqs_R(phi):
    return pytest.approx(60 / 51 / (0.4 + phi), rel=1e-4)


def keys(lab):
    return lab.settle().page.evaluate("() => qlab.query()")


def in_address(lab):
    return dict(parse_qsl(urlsplit(lab.settle().link()).query))


def button(lab, name):
    return lab.page.get_by_role("button", name=name, exact=True)


def point_on_a_branch(lab):
    """Return the pixel of a point that a click on the diagram takes its values from."""
    plot = lab.page.locator("#bifurcation .js-plotly-plot")
    plot.scroll_into_view_if_needed()
    return plot.evaluate(
        """(plot) => {
            const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
            const {x, y} = plot._fullData.findLast((each) => each.meta?.sets && each.x.length > 9);
            const k = x.length >> 1;
            const pixel = (axis, value) => axis._offset + axis.d2p(value);
            return [box.x + pixel(xaxis, x[k]), box.y + pixel(yaxis, y[k])];
        }"""
    )


def test_each_thing_that_the_user_does_is_one_step_of_undo_and_of_redo(lab):
    page = lab.open("siqs").page
    assert not button(lab, "Undo").is_enabled()
    rail = lab.slider("phi").bounding_box()

    def drag():
        page.mouse.move(rail["x"] + 0.3 * rail["width"], rail["y"] + rail["height"] / 2)
        page.mouse.down()
        for share in (0.4, 0.5):
            page.mouse.move(rail["x"] + share * rail["width"], rail["y"] + 9, steps=3)
            lab.settle()  # a rest, with the slider still in hand
        page.mouse.up()

    def play():
        page.locator('[data-parameter="phi"] .play').click()
        page.wait_for_function("(phi) => qlab.get('phi') > phi + 0.1", arg=float(states[-1]["phi"]))
        page.keyboard.press("Escape")

    states = [keys(lab)]
    for act in (
        drag,
        play,
        lambda: lab.type("phi", 0.7),
        lambda: button(lab, "Pin as a baseline").dblclick(delay=120),
        lambda: page.get_by_label("Lock axes").check(),
        lambda: lab.press("Remove Baseline 1"),
        page.locator('[data-choice="preset"]').last.click,
    ):
        act()
        states.append(keys(lab))
    assert [key for key in states[4] if key.startswith("pin.")] == ["pin.1"]
    assert len({str(state) for state in states}) == len(states)

    for state in reversed(states[:-1]):
        page.keyboard.press("Control+z")
        assert keys(lab) == state
    assert lab.number(R) == siqs_R(0.4)
    assert not button(lab, "Undo").is_enabled()
    button(lab, "Redo").dblclick()
    page.keyboard.press("Control+Shift+z")
    assert in_address(lab) == keys(lab) == states[3]
    assert lab.number(R) == siqs_R(0.7)

    # Text that has not been entered belongs to its box.
    lab.box("phi").click()
    page.keyboard.press("End")
    page.keyboard.type("5")
    page.keyboard.press("Control+z")
    assert (lab.box("phi").input_value(), keys(lab)) == ("0.7", states[3])
    lab.type("phi", 2)
    assert not button(lab, "Redo").is_enabled()
    page.keyboard.press("Control+z")
    assert (keys(lab), lab.box("phi").input_value()) == (states[3], "0.7")


def test_a_double_click_tries_one_intervention_and_undo_returns_to_its_question(lab):
    before = keys(lab.open("siqs?view=policy"))
    button(lab, "Try it as an intervention").dblclick(delay=120)
    assert [key for key in keys(lab) if key.startswith("do.")] == ["do.1"]
    assert keys(lab.press("Undo")) == before


def test_undo_brings_back_an_applied_model_and_an_upload(lab):
    first = starter_text("sir")
    lab.open("custom").page.wait_for_selector("body[data-editing=false]")
    text = lab.page.locator("#model-text")

    def apply(model):
        text.fill(model)
        lab.press("Apply").page.wait_for_selector("body[data-editing=false]")
        return lab.settle()

    apply(first).type("beta", 0.5)
    before = lab.link()
    apply(first.replace("gamma * I", "2 * gamma * I"))
    assert lab.number(R) == pytest.approx(2.5)
    lab.press("Undo").page.wait_for_selector("body[data-editing=false]")
    assert (lab.settle().number(R), text.input_value(), lab.link()) == (5, first, before)
    text.fill(f"{first}# unfinished")
    lab.press("Redo").page.wait_for_selector("body[data-editing=false]")
    assert (lab.settle().number(R), text.input_value()) == (2.5, f"{first}# unfinished")

    pasted = lab.press("Fit").page.get_by_label("Or paste a table")
    pasted.fill(COUNTS)
    lab.page.wait_for_function("() => qlab.attachment('cases')")
    file = {"name": "other.csv", "mimeType": "text/csv", "buffer": f"{COUNTS}5,20\n".encode()}
    lab.page.locator('input[name="cases"]').set_input_files(file)
    lab.page.wait_for_function("() => qlab.attachment('cases').fileName")
    assert pasted.input_value() == ""
    lab.press("Explore").press("Undo")
    assert pasted.input_value() == COUNTS
    assert lab.page.evaluate("() => atob(qlab.attachment('cases').value)") == COUNTS


def test_back_restores_a_baseline_and_leaves_values_alone_when_it_changes_tab(lab):
    lab.open("siqs?pin.1=phi:1").press("Remove Baseline 1").press("Flows").type("phi", 0.5)
    lab.box("days").fill("7")
    lab.page.go_back()
    assert in_address(lab) == {"phi": "0.5"}
    assert lab.box("days").input_value() == "7"
    lab.page.go_back()
    assert keys(lab) == {"pin.1": "phi:1"}
    lab.page.evaluate("() => qlab.actions.undo()")
    assert keys(lab) == {"phi": "0.5"}


def test_the_address_catches_up_after_the_browser_has_refused_to_change_it(lab):
    lab.open("siqs").page.evaluate(
        """() => { history.pushState = history.replaceState = () => {
            throw new DOMException("Too many calls.", "SecurityError") } }"""
    )
    lab.type("phi", 1).press("Flows")
    assert in_address(lab) == {}
    lab.page.evaluate("() => { delete history.pushState; delete history.replaceState }")
    lab.page.wait_for_function("() => location.search === '?phi=1&view=flows'")


def test_a_key_moves_a_value_beyond_a_slider_s_end_by_one_notch(lab):
    lab.open("siqs?phi=7.67&days=1000000")
    notch = float(lab.slider("phi").get_attribute("step"))
    lab.slider("phi").press("ArrowLeft")
    assert float(keys(lab)["phi"]) == pytest.approx(7.67 - notch)
    assert lab.number(R) == siqs_R(7.67 - notch)
    lab.slider("phi").press("End")
    assert float(keys(lab)["phi"]) == pytest.approx(float(lab.slider("phi").input_value()))
    lab.slider("days").press("ArrowLeft")
    assert float(keys(lab)["days"]) == pytest.approx(10**5.98, rel=1e-3)


def test_a_slow_double_click_undoes_a_zoom_and_sets_no_value(lab):
    lab.open("siqs")
    x, y = point_on_a_branch(lab)
    mouse = lab.page.mouse
    mouse.move(x - 40, y - 30)
    mouse.down()
    mouse.move(x + 40, y + 30, steps=3)
    mouse.up()
    assert list(keys(lab)) == ["plots.zoom.bifurcation"]
    # The page's clock stands still but for the 0.4 s between the clicks, however busy the machine.
    point = point_on_a_branch(lab)
    mouse.move(*point)
    lab.page.locator("#bifurcation .hovertext").first.wait_for()
    lab.page.clock.install()
    lab.page.clock.pause_at(lab.page.evaluate("() => Date.now() / 1000 + 5"))
    for _ in range(2):
        mouse.click(*point)
        lab.page.clock.run_for(400)
    lab.page.clock.run_for(1000)
    lab.page.clock.resume()
    assert keys(lab) == {}


def test_a_tap_reads_a_branch_and_its_values_are_taken_only_on_request(new_lab):
    lab = new_lab(width=375, height=667, has_touch=True, is_mobile=True).open("siqs")
    lab.page.touchscreen.tap(*point_on_a_branch(lab))
    offer = lab.page.get_by_role("button", name="Use this point")
    offer.wait_for()
    assert lab.page.locator("#bifurcation .hovertext").first.is_visible()
    assert keys(lab) == {}
    offer.tap()
    assert {"initial.S", "initial.I", "initial.Q"} < set(keys(lab))
