"""Rows of results, how they are timed, and their table in docs/performance.md."""

import platform
import re
import time
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

from qcore.cores import usable_cores

DOCUMENT = Path(__file__).resolve().parent.parent / "docs" / "performance.md"
_HEAD = "| Work | Takes | Against | Result | Target | |\n|---|---|---|---|---|---|"


class Row(NamedTuple):
    work: str
    takes: str
    against: str
    result: str
    target: str
    met: bool | None  # None where there is no target

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {' | '.join([*self[:5], verdict])} |"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def faster(work: str, ours: float, peer: str, theirs: float, factor: float) -> Row:
    """Return a row whose target is to be `factor` times as fast. Below 1, it may be slower."""
    target = "as fast" if factor == 1 else _comparison(factor)
    met = theirs / ours >= factor
    result = _comparison(theirs / ours)
    return Row(work, duration(ours), f"{peer}: {duration(theirs)}", result, target, met)


def at_most(work: str, ours: float, peer: str, theirs: float, factor: float) -> Row:
    """Return a row whose target is to take at most `factor` times as long."""
    against, ratio = f"{peer}: {duration(theirs)}", ours / theirs
    return Row(work, duration(ours), against, f"{ratio:.3g}×", f"≤ {factor:g}×", ratio <= factor)


def _comparison(ratio: float) -> str:
    size = float(f"{max(ratio, 1 / ratio):.3g}")
    return f"{size:,g}× {'faster' if ratio >= 1 else 'slower'}"


def best_times(*works: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """Return the least time of each. They take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(works)
    for _ in range(3):
        for k, work in enumerate(works):
            until = time.perf_counter() + seconds / 3
            while (start := time.perf_counter()) < until:
                work()
                best[k] = min(best[k], time.perf_counter() - start)
    return best


def markdown(rows: Iterable[Row]) -> str:
    return "\n".join([_HEAD, *map(str, rows)])


def write(groups: Mapping[str, list[Row]]) -> None:
    """Replace the tables of these groups in the document, and its line on the hardware."""
    text = DOCUMENT.read_text(encoding="utf-8")
    parts = {name: markdown(rows) for name, rows in groups.items()} | {"hardware": hardware()}
    for name, content in parts.items():
        before, opening, rest = text.partition(f"<!-- {name} -->")
        _, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise SystemExit(f"{DOCUMENT} has no place for '{name}'.")
        text = f"{before}{opening}\n\n{content}\n\n{closing}{after}"
    DOCUMENT.write_text(text, encoding="utf-8")


def hardware() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    names = ("numba", "scipy", "dash", "libroadrunner", "heyoka", "casadi")
    versions = [f"{name} {each.version}" for name in names for each in distributions(name=name)]
    return (
        f"Measured on {usable_cores()} cores ({found[1] if found else platform.machine()}) under "
        f"{platform.system()}, with Python {platform.python_version()}, "
        f"{', '.join(versions)}."
    )
