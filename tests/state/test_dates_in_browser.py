"""The start date and the scale, set with real keys."""

from urllib.parse import parse_qsl, urlsplit


def test_a_start_date_and_a_scale_are_set_kept_and_cleared(lab):
    def query():
        return dict(parse_qsl(urlsplit(lab.settle().link()).query))

    def enter(name, digits):
        field = lab.page.locator(f'input[name="{name}"]')
        field.click(position={"x": 12, "y": 12})
        lab.page.keyboard.type(digits)
        field.press("Enter")
        lab.settle()

    lab.open("siqs?do.1=phi:times:2:10:20")
    lab.page.get_by_text("Start date and scale").click()
    enter("calendar.start", "03012020")
    lab.type("people.scale", 1000)
    assert "96,000 infected" in lab.text("#verdict")
    assert "from 11 March to 21 March 2020" in lab.text(".chip")
    lab.press("Edit the interventions")
    assert lab.page.locator('input[name="do.1:4"]').input_value() == "2020-03-21"
    enter("do.1:3", "03142020")
    enter("calendar.start", "03162020")
    assert "before the scenario starts" in lab.text(".intervention")
    enter("calendar.start", "03042020")
    dated = {"calendar.start": "2020-03-04", "people.scale": "1000"}
    assert query() == dated | {"do.1": "phi:times:2:2020-03-14:20"}

    lab.press("Clear the start date")
    assert query() == {"people.scale": "1000", "do.1": "phi:times:2:10:20"}
    lab.page.keyboard.press("Control+z")
    assert query() == dated | {"do.1": "phi:times:2:2020-03-14:20"}
    lab.press("Fading (Fig. 5.1)")
    assert query() == dated | {"preset": "fig-5-1"}
    lab.press("Reset")
    assert query() == {"preset": "fig-5-1"}
    assert lab.page.locator('input[name="calendar.start"]').input_value() == ""
