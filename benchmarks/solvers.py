"""Single runs, many runs and stochastic runs, against other solvers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import roadrunner

from benchmarks.peers import Peers, Solve, taylor_runs
from benchmarks.table import Row, at_most, best_times, faster
from qcore import load_model, simulate, simulate_stochastic
from qcore.analysis.runs.simulation import expression_of
from qcore.analysis.runs.variants import measure_runs
from qcore.analysis.uncertainty.distributions import default_ranges
from qcore.analysis.uncertainty.draws import Uncertainty, draw
from qcore.analysis.uncertainty.monte_carlo import times_for
from qcore.arrays import Floats
from qcore.engine.variants import Variants
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from qcore.io.sbml import to_sbml
from qcore.model import Model, Scenario

_RUNS, _CHECKED = 1000, 16  # draws, and those of them whose error is measured
_TOLERANCES = np.logspace(-4, -18, 29).tolist()


def measure() -> Iterator[Row]:
    for model, preset in (("mass-quarantine", "sars-like"), ("seasonal", "fig-3")):
        yield from _deterministic(load_model(model).scenario(preset), preset)
    for model in BUILT_IN:
        yield from _draws(load_model(model))
    yield from _scaling()
    yield from _stochastic()


def _deterministic(scenario: Scenario, preset: str) -> Iterator[Row]:
    times = np.linspace(0, scenario.model.preset(preset).days, 501)
    peers = Peers(scenario, times)
    exact = peers.scipy(1e-13, "DOP853")()

    def error(states: Floats) -> float:
        return float(np.abs(np.asarray(states)[1:] / exact[1:] - 1).max())

    ours = error(simulate(scenario, times).states)

    def matching(solver: Callable[[float], Solve]) -> float:
        """Return the loosest tolerance at which a solver is as accurate as ours."""
        return float(next(t for t in _TOLERANCES if error(solver(t)()) <= ours))

    work = f"`simulate`, `{preset}` (error {ours:.0e})"
    solvers: dict[str, tuple[list[Callable[[float], Solve]], float]] = {
        "`solve_ivp` RK45": ([peers.scipy], 50),
        "libRoadRunner": ([partial(peers.roadrunner, stiff=each) for each in (False, True)], 2),
        "heyoka": ([peers.heyoka], 0.5),
    }
    for name, (methods, factor) in solvers.items():
        matched = [method(matching(method)) for method in methods]
        mine, *others = best_times(partial(simulate, scenario, times), *matched)
        yield faster(work, mine, name, min(others), factor)


def _draws(model: Model) -> Iterator[Row]:
    """The Uncertainty view's runs, on its default ranges and at its times, in one thread."""
    scenario = model.scenario()
    times = times_for(model.preset().days, scenario)
    variants = _variants(scenario, _RUNS)
    ours = partial(_infected, variants, times)
    copy = parse_model(model.text).scenario()
    custom = partial(_infected, replace(variants, scenario=copy), times)

    few = variants.part(np.arange(_CHECKED))
    exact = taylor_runs(few, times, 1e-22)()

    def error(curves: Floats) -> float:
        # heyoka's error is relative to the whole population, so it is excused below one person.
        return float((np.abs(curves - exact) / np.maximum(exact, 1)).max())

    reached = error(ours()[:_CHECKED])
    tolerance = next(t for t in _TOLERANCES if error(taylor_runs(few, times, t)()) <= reached)
    mine, copied, theirs = best_times(ours, custom, taylor_runs(variants, times, tolerance))
    work = f"{_RUNS:,} draws of `{model.id}`, one core (error {reached:.0e})"
    yield faster(work, mine, "heyoka, in turn", theirs, 1.5)
    yield at_most("The same on `/custom`", copied, "built in", mine, 2)


def _variants(scenario: Scenario, count: int) -> Variants:
    return draw(scenario, Uncertainty(default_ranges(scenario)), count).scenarios(scenario)


def _infected(variants: Variants, times: Floats) -> Floats:
    """Return each draw's curve. Its peaks and totals are found too."""
    model = variants.scenario.model
    curves = measure_runs(variants, times, expression_of(model, model.infected), threads=1).curves
    assert curves is not None
    return curves


def _scaling() -> Iterator[Row]:
    """Ten times the work may cost about ten times as much."""
    scenario, times = load_model("seasonal").scenario("fig-3"), np.linspace(0, 800, 501)
    long, short = best_times(*(partial(simulate, scenario, k * times) for k in (100, 10)))
    yield at_most("`fig-3` for 80,000 days", long, "8,000 days", short, 12)
    times = times_for(800, scenario)
    works = (partial(_infected, _variants(scenario, k), times) for k in (1000, 100))
    many, few = best_times(*works)
    yield at_most("1,000 draws of `fig-3`", many, "100 draws", few, 12)


def _stochastic() -> Iterator[Row]:
    scenario, times, runs = load_model("siqs").scenario("fig-5-2"), np.linspace(0, 60, 101), 200
    runner = roadrunner.RoadRunner(to_sbml(scenario))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1

    def by_gillespie() -> None:
        for _ in range(runs):
            runner.reset()
            runner.simulate(0, times[-1], len(times))

    ours = partial(simulate_stochastic, scenario, times, runs, exact=True, threads=1)
    mine, theirs = best_times(ours, by_gillespie)
    work = f"{runs} exact stochastic runs of SIQS `fig-5-2`, one core"
    yield faster(work, mine, "libRoadRunner's Gillespie", theirs, 1)
