"""Single runs, many runs and stochastic runs, against other solvers."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import roadrunner

from benchmarks.peers import Peers, Solve
from benchmarks.table import Row, at_most, best_times, faster
from qcore import load_model, simulate, simulate_stochastic
from qcore.arrays import Floats
from qcore.engine.threads import in_threads
from qcore.io.sbml import to_sbml
from qcore.model import Scenario

_RUNS = 1000


def measure() -> Iterator[Row]:
    for model, preset in (("mass-quarantine", "sars-like"), ("seasonal", "fig-3")):
        yield from _deterministic(load_model(model).scenario(preset), preset)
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
        return float(next(t for t in np.logspace(-6, -14, 17) if error(solver(t)()) <= ours))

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

    varied = scenario.model.lead[0]
    values = (scenario.parameters[varied] * np.linspace(0.8, 1.2, _RUNS)).tolist()
    integrator = peers.taylor_integrator(matching(peers.heyoka))
    place = list(peers.values).index(varied)

    def by_heyoka(value: float) -> Floats:
        integrator.pars[place] = value
        return peers.propagate(integrator)

    mine, theirs = best_times(
        lambda: _on_two_cores([scenario.replace({varied: v}) for v in values], times),
        lambda: [by_heyoka(value) for value in values],
    )
    yield faster(f"{_RUNS:,} runs of `{preset}`, two cores", mine, "heyoka, in turn", theirs, 1)


def _on_two_cores(scenarios: list[Scenario], times: Floats) -> object:
    """Share the runs out in chunks, as the Uncertainty view does."""
    chunks = [scenarios[k : k + 25] for k in range(0, len(scenarios), 25)]
    return in_threads(lambda chunk: [simulate(each, times) for each in chunk], chunks, threads=2)


def _scaling() -> Iterator[Row]:
    """Ten times the work may cost about ten times as much."""
    scenario, times = load_model("seasonal").scenario("fig-3"), np.linspace(0, 800, 501)
    long, short = best_times(*(partial(simulate, scenario, k * times) for k in (100, 10)))
    yield at_most("`fig-3` for 80,000 days", long, "8,000 days", short, 12)
    many, few = best_times(*(partial(_on_two_cores, [scenario] * k, times) for k in (1000, 100)))
    yield at_most("1,000 runs of `fig-3`", many, "100 runs", few, 12)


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
