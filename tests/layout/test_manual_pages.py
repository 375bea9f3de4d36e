"""The manual, as the app serves it."""

import re
from urllib.parse import urlsplit

from dash import dcc, html

import app  # noqa: F401  (links need the app's prefix)
from components.layout.manual import chapters, manual_page
from tests.helpers.files import ROOT
from tests.helpers.manual import MANUAL
from tests.helpers.servers import serving


def test_every_file_is_a_chapter_and_each_of_its_links_leads_to_a_page_and_a_heading():
    assert {ROOT / file for file in chapters()} == set(MANUAL)
    pages = {each.path: manual_page(each) for each in chapters().values()}
    broken = []
    for chapter in chapters().values():
        article = pages[chapter.path].children[1]
        links = [each.href for each in article._traverse() if isinstance(each, dcc.Link | html.A)]
        text = re.sub(r"(?s)```.*?```|`.*?`", "", (ROOT / chapter.file).read_text(encoding="utf-8"))
        notebooks = re.findall(r"\]\((\S+\.ipynb)\)", text)  # named, but not served
        assert all((ROOT / chapter.file).parent.joinpath(each).is_file() for each in notebooks)
        written = re.findall(r"(?<!!)\[[^][]*\]\(", text)
        assert len(links) + len(notebooks) == len(written), chapter.file
        for scheme, _, path, _, anchor in map(urlsplit, links):
            if not scheme and anchor and anchor not in set(pages[path or chapter.path]):
                broken.append(f"{chapter.file}: {path}#{anchor}")
    assert broken == []


def test_behind_a_prefix_a_phone_follows_links_to_headings_and_back(new_lab, tmp_path):
    with serving(tmp_path, QLAB_PATH_PREFIX="/lab/") as address:
        lab = new_lab(address, width=375, height=667, is_mobile=True, has_touch=True)
        page, asked = lab.page, []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda said: said.type == "error" and lab.errors.append(said.text))
        lab.open("manual")
        assert page.locator(".manual img").evaluate("image => image.naturalWidth") > 0

        lab.open("manual/methods#runs")
        assert 0 <= page.locator("#runs").bounding_box()["y"] < 30
        link = page.get_by_role("link", name="limit on steps")
        link.scroll_into_view_if_needed()
        place = page.evaluate("scrollY")
        link.tap()
        page.wait_for_selector("#chapter-hosting")
        assert lab.settle().link().endswith("/lab/manual/hosting#limits")
        assert 0 <= page.locator("#limits").bounding_box()["y"] < 30
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.go_back()
        page.wait_for_selector("#chapter-methods")
        assert lab.settle().page.evaluate("scrollY") == place

        page.get_by_role("link", name="Contents").tap()
        page.locator("#manual-contents").get_by_role("link", name="Equilibria").tap()
        assert 0 <= lab.settle().page.locator("#equilibria").bounding_box()["y"] < 30
        assert [each for each in asked if not each.startswith((address, "data:"))] == []
