"""Where the tests' inputs are."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FAULTS = ROOT / "tests" / "faults"
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text(encoding="utf-8"))


def released_links():
    """Return each link that a release has made, with its R."""
    lines = (ROOT / "tests" / "state" / "links.txt").read_text().splitlines()
    return [line.split() for line in lines if not line.startswith("#")]
