"""Phase portraits."""

import numpy as np
import pytest

from qcore import load_model, simulate
from qcore.analysis.long_run.portrait import phase_portrait

QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def test_every_run_of_the_siqr_portrait_ends_at_the_endemic_equilibrium():
    found = phase_portrait(load_model("siqr").scenario("example-8-2"), ["S", "I", "Q"], 40)
    assert len({tuple(run.points[0]) for run in found.others}) == 8
    for run in (found.current, *found.others):
        assert run.points[-1] == pytest.approx([0.87359, 1.76966604, 0.589888679], rel=1e-5)


def test_the_portrait_tells_the_two_basins_apart():
    scenario = QUARANTINE.scenario("backward")
    found = phase_portrait(scenario, ["S", "I"], 365)
    assert {run.takes_hold for run in found.others} == {True, False}
    for run in found.others:
        start = dict(zip("SI", run.points[0], strict=True))
        assert run.takes_hold == (simulate(scenario.replace(initial=start), [3000])["I"][0] > 1)


def test_the_portrait_marks_a_limit_cycle():
    (cycle,) = phase_portrait(QUARANTINE.scenario("oscillating"), ["S", "I"], 400).cycles
    late = simulate(QUARANTINE.scenario("oscillating"), np.linspace(2e5, 2e5 + 400, 4000))["I"]
    assert cycle.greatest["I"] == pytest.approx(late.max(), rel=1e-2)


def test_a_portrait_without_equilibria_still_has_its_runs():
    found = phase_portrait(load_model("siqs").scenario(parameters={"d": 0}), ["S", "I"], 60)
    assert (len(found.others), found.equilibria) == (12, ())
    assert "grows without limit" in found.notes[0]
