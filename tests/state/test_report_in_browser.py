"""The report holds what the link describes, and names the rest."""

import re

LINK = (
    "siqs?days=30&do.1=phi:times:2:5:20&do.2=phi:times:x&pin.1=phi:1&pin.1.name=Strict"
    "&range.phi=0.31:0.47&random.draws=20&random.runs=8&ranges.joint=1~gamma~log~0.3~0.1"
)


def parts_of(report):
    """Return the headings of the views and of their sections, and the list of what is left out."""
    text = report.decode()
    headings = re.findall(r"(?:<section><h3>|<h2>)(.*?)</h", text)
    return text, headings, re.search('id="left-out">(.*?)</ul>', text)[1]


def test_a_fresh_page_reports_on_views_that_it_never_showed_and_names_the_rest(lab):
    text, headings, left_out = parts_of(lab.open(LINK).download("Report (HTML)"))
    assert {"Explore", "Policy", "Timed interventions", "Uncertainty", "Flows"} <= set(headings)
    assert 'alt="How far could the outbreak differ?"' in text
    assert all(each in text for each in ("0.31", "0.47", "Strict", "From a fit, drawn together"))
    for missing in ("Intervention 2", "(Sobol)”: it runs at", "to be sure?", "The fit", "Dynamics"):
        assert missing in left_out
    assert "Check the ranges" not in headings
    assert "view=" not in lab.link()

    lab.press("Uncertainty").press("Find the assured effort").press("Compute Sobol indices")
    _, later, left_out = parts_of(lab.choose("sobol.result", "peak").download("Report (HTML)"))
    assert set(later) ^ set(headings) == {"How much is needed, to be sure?"}
    assert "(Sobol)”: it was run with other inputs" in left_out
