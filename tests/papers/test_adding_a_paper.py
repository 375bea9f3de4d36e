"""A sixth paper needs only new files: those that docs/architecture.md lists."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from scripts.check_server import router_body
from tests.helpers.asking import request_for, shown
from tests.helpers.files import ROOT
from tests.helpers.manual import examples

# The engine is used where it lies, since Numba would compile a copy all over again.
POST_EACH = """
import json, sys
import qcore
qcore.__path__.append(sys.argv[1])
from app import server
post, bodies = server.test_client().post, json.load(sys.stdin)
paths = ["/_answer" if "kind" in each else "/_dash-update-component" for each in bodies]
print(json.dumps([post(path, json=each).json for path, each in zip(paths, bodies)]))
"""


def copy_with_the_manuals_paper(folder):
    for package in ("components", "docs", "pages", "qcore"):
        left_out = shutil.ignore_patterns("__pycache__", "engine")
        shutil.copytree(ROOT / package, folder / package, ignore=left_out)
    shutil.copy(ROOT / "app.py", folder)
    files = {"qcore/papers/author/__init__.py": ""}
    for _, text in examples(ROOT / "docs" / "architecture.md", "toml|py"):
        if named := re.match(r"# (\S+/\S+)\n", text):
            files[named[1]] = text
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("x", encoding="utf-8") as file:  # fails unless it is new
            file.write(text)


@pytest.mark.slow
def test_a_sixth_paper_gets_its_card_its_page_and_its_own_panel_from_new_files(tmp_path):
    copy_with_the_manuals_paper(tmp_path)
    paper = {"view": "paper", "beta": "0.25"}
    bodies = [
        router_body("/"),
        router_body("/sirs", "?view=paper"),
        router_body("/siqs", "?view=paper"),
        request_for("sirs", {}, ["summary", "time-series", "bifurcation"]),
        request_for("sirs", paper, ["threshold", "paper-checks"]),
        router_body("/compare"),
    ]
    process = subprocess.run(
        [sys.executable, "-c", POST_EACH, str(ROOT / "qcore")], cwd=tmp_path,
        input=json.dumps(bodies), capture_output=True, text=True, timeout=600, check=False,
    )  # fmt: skip
    assert process.returncode == 0, process.stderr
    replies = json.loads(process.stdout)
    assert all(replies), process.stderr
    home, page, other_page = map(json.dumps, replies[:3])
    explored, reviewed, compared = replies[3:]

    cards = re.findall(r'"href": "/([\w-]+)\?preset=', home)
    assert cards[5:] == ["sirs"]
    assert "What if immunity wanes?" in home
    assert '"threshold-panel"' in page
    assert '"paper-matrices-panel"' in other_page
    assert '"threshold-panel"' not in other_page

    assert "The infectious, who then infect nobody." in json.dumps(compared)
    assert "67 % in SIRS" in json.dumps(compared)  # R = 3 (1 − share)
    assert "/sirs?preset=endemic&q=0.1" in json.dumps(compared)

    panels = explored["panels"] | reviewed["panels"]
    assert {key: each["error"] for key, each in panels.items() if "error" in each} == {}
    assert float(shown(explored, "reproduction-number")) == 3  # β / γ
    assert shown(explored, "endemic-count") == "1"
    assert panels["time-series"]["figure"]["data"]
    assert panels["bifurcation"]["figure"]["data"]
    assert "= 2.5" in json.dumps(panels["threshold"]["blocks"])
    assert "Fig. 1" in json.dumps(panels["paper-checks"]["blocks"])
