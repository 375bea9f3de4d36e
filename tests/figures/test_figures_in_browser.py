"""A plot saved as a figure for a paper."""

import re
import struct
import zlib
from xml.etree import ElementTree as ET

import pytest

pytestmark = pytest.mark.browser


def test_a_figure_has_a_columns_width_the_authors_titles_and_no_current_mark(lab):
    lab.open("mass-quarantine?preset=backward").press("Bifurcation diagram as a figure for a paper")
    dialog = lab.page.get_by_role("dialog")
    title = dialog.get_by_label("X axis title")
    assert title.input_value().startswith("β, ")
    title.press("Control+A")
    title.press_sequentially(r"\beta_0 <b> (day^{-1})")
    dialog.get_by_label("Grey").check()

    drawing = lab.download("Save SVG").decode()
    root = ET.fromstring(drawing)
    words = "".join(root.itertext()).replace("\u200b", "")
    assert (root.get("width"), root.get("height")) == ("85mm", "70mm")
    assert "β0 <b> (day-1)" in words
    assert re.search(r"font-style: ?italic[^>]*>β<", drawing)
    assert "current" not in words
    assert not [x for x in re.findall(r"rgb\((\d+), (\d+), (\d+)\)", drawing) if len(set(x)) > 1]
    millimetres = 85 / float(root.get("viewBox").split()[2])
    size = re.search(r'class="xtick"><text[^>]*font-size: ([\d.]+)px', drawing)[1]
    assert float(size) * millimetres / 25.4 * 72 == pytest.approx(8, abs=0.05)

    dialog.get_by_label("Mark the current values").check()
    assert "current" in "".join(ET.fromstring(lab.download("Save SVG")).itertext())
    dialog.get_by_role("button", name="Two columns").click()
    image = lab.download("Save PNG")
    chunk = image[image.index(b"pHYs") :][:17]
    per_metre, _, unit, checksum = struct.unpack(">IIBI", chunk[4:])
    assert (round(per_metre * 0.0254), unit, checksum) == (600, 1, zlib.crc32(chunk[:13]))
    assert int.from_bytes(image[16:20]) / 600 * 25.4 == pytest.approx(175, abs=0.1)

    dialog.get_by_label("PNG (dpi)").fill("72")
    assert "from 300 to 1200" in dialog.get_by_role("status").inner_text()
