"""Short model files to start a model of one's own from."""

from functools import cache
from pathlib import Path

from qcore.errors import unknown

STARTERS = {"sir": "SIR", "seir": "SEIR", "seir-vaccine": "SEIR with a leaky vaccine"}


@cache
def starter_text(key: str) -> str:
    """Return a starter's model file."""
    if key not in STARTERS:
        raise unknown("starter", key, STARTERS)
    path = Path(__file__).parent.parent / "models" / "starters" / f"{key}.toml"
    return path.read_text(encoding="utf-8")
