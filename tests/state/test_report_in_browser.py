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
    assert {"Explore", "Policy", "Interventions", "Uncertainty", "Flows"} <= set(headings)
    assert 'alt="How far could the outbreak differ?"' in text
    assert all(each in text for each in ("0.31", "0.47", "Strict", "From a fit, drawn together"))
    for missing in ("Intervention 2", "Sobol”: it runs at", "to be sure?", "The fit", "Dynamics"):
        assert missing in left_out
    assert "Check the ranges" not in headings
    assert {"Against doing nothing", "The cost of delay", "What matters most: PRCC"} <= set(
        headings
    )
    assert len(headings) == len(set(headings))
    assert "φ × 2 from t = 5 to 20" in text
    assert not any(key in lab.link() for key in ("view=", ".ask="))

    lab.press("Uncertainty").ask("to be sure").press("Find the assured effort")
    lab.ask("What matters most?").ask("Sobol").press("Compute Sobol indices")
    _, later, left_out = parts_of(lab.choose("sobol.result", "peak").download("Report (HTML)"))
    assert set(later) ^ set(headings) == {"How much is needed, to be sure?"}
    assert "Sobol”: it was run with other inputs" in left_out


def test_a_report_has_every_question_and_nothing_that_only_works_on_the_page(lab):
    text, headings, _ = parts_of(lab.open("siqs?map.x=phi&map.y=gamma").download("Report (HTML)"))
    assert {"Phase portrait", "Eigenvalues", "Tipping point", "Map of outcomes"} <= set(headings)
    assert re.findall(r"(\w+): (.) · ", text) == [("Across", "φ"), ("Up", "γ")]
    assert not re.search(r"Click |Point at|Log axis|Show: |<button|<select", text)
    assert not re.search(r"</h([34])>(</?(div|ul|p)[^>]*>)*(<h\1|</section)|</h2><h2", text)
