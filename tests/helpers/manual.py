"""The pages of the manual, and the examples in them."""

import re
import textwrap

from tests.helpers.files import ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    """Return the number of the first line, and the text, of each block fenced as `language`."""
    text = page.read_text(encoding="utf-8")
    blocks = re.finditer(rf"^ *```(?:{language})\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)
    return [(text.count("\n", 0, each.start(1)) + 1, textwrap.dedent(each[1])) for each in blocks]
