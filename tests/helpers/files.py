"""Where the tests' inputs are."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FAULTS = ROOT / "tests" / "faults"
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text(encoding="utf-8"))
