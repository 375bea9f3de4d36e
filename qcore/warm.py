"""Compile every kernel ahead of its first use. Run it as `python -m qcore.warm`."""

import time

import numpy as np

from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.analysis.control.schedule import optimal_schedule
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.runs.simulation import simulate
from qcore.analysis.runs.variants import kernel_with_totals
from qcore.analysis.stochastic.ensemble import simulate_stochastic
from qcore.analysis.uncertainty.distributions import default_ranges
from qcore.analysis.uncertainty.draws import Uncertainty
from qcore.analysis.uncertainty.propagation import spread
from qcore.engine.ode.lead_in import lead_in
from qcore.engine.ode.stiff import fastest_rate
from qcore.engine.system import system_of
from qcore.io.library import BUILT_IN, load_model
from qcore.model import Model


def warm_up() -> None:
    """Run each compiled analysis once on each built-in model, compiling or loading its kernels."""
    for model_id in BUILT_IN:
        _exercise(load_model(model_id))
    model = load_model(next(iter(BUILT_IN)))
    ruled = model.scenario().with_intervention(model.lead[0], "t > 0.5", factor=1)
    simulate(ruled, [0.0, 1.0])
    simulate_stochastic(ruled, [0.0, 1.0], runs=1)
    optimal_schedule(load_model("siqs").scenario(), {"phi": (0, 1)}, 1, 1, "I", starts=1)
    _exercise_long_chains(model)


def _exercise(model: Model) -> None:
    scenario = model.scenario()
    run = simulate(scenario, [0.0, 1.0])
    run.total("cases")
    simulate_stochastic(scenario, [0.0, 1.0], runs=1)
    spread(scenario, 1, Uncertainty(default_ranges(scenario)), draws=10)
    kernel_with_totals(model)
    outlook(scenario)
    bifurcation_diagram(scenario, model.lead[0], *model.parameters[model.lead[0]].slider)


def _exercise_long_chains(model: Model) -> None:
    """Reach what only a stiff run or a model with many stages needs."""
    system = system_of(model)
    kernel, p = system.rhs.kernel, system.vector(model.scenario().parameters)
    nobody = np.zeros(system.size)
    lead_in(kernel, p, 0.0, nobody, nobody)
    fastest_rate(kernel, p, 0.0, nobody)


if __name__ == "__main__":
    started = time.perf_counter()
    warm_up()
    print(f"The solvers are ready after {time.perf_counter() - started:.1f} s.")
