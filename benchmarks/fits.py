"""A whole fit, with its intervals, band and projection, against one run of its model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qcore
from benchmarks.table import Row, best_times, duration
from qcore.io.cases import Cases, parse_cases

_MODEL = Path(qcore.__file__).parent / "models" / "starters" / "seir-deaths.toml"
_DAYS = 90
_LOCKDOWN = ["intervention.1", "intervention.1.start"]


def measure() -> Iterator[Row]:
    model = qcore.load_model(_MODEL)
    truth = model.scenario(parameters={"beta": 0.8}).with_intervention("beta", 35.4, factor=0.2)
    guess = model.scenario().with_intervention("beta", 20, factor=0.5)
    run, rng = qcore.simulate(truth, range(_DAYS + 1)), np.random.default_rng(1)
    series = {name: _counts(np.diff(run.total(name)), rng) for name in ("cases", "deaths")}
    five, known = ["beta", "f", "initial.I", *_LOCKDOWN], truth.replace({"beta": 0.5})
    works = {
        ("Two rates, to daily cases", 1): lambda: qcore.fit(
            known, series["cases"], "cases", ["beta", "gamma"]
        ),
        ("Five values with a date, to cases and deaths, four weeks ahead", 10): lambda: qcore.fit(
            guess, series, free=five, ahead=28
        ),
        ("The same, with weekly patterns and a delay", 10): lambda: qcore.fit(
            guess, series, free=five, ahead=28, weekly=True, delay={"deaths": 2}
        ),
    }
    for (words, most), work in works.items():
        taken, one = best_times(work, lambda: qcore.simulate(truth, range(_DAYS + 1)))
        against, ratio = f"One run: {duration(one)}", f"{taken / one:,.0f} runs"
        yield Row(words, duration(taken), against, ratio, f"< {most} s", taken < most)


def _counts(mean: np.ndarray, rng: np.random.Generator) -> Cases:
    counts = rng.negative_binomial(20, 20 / (20 + mean))
    rows = "".join(f"{day},{count}\n" for day, count in enumerate(counts, 1))
    return parse_cases(f"day,new cases\n{rows}")
