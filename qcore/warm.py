"""Compile every kernel ahead of its first use. Run it as `python -m qcore.warm`."""

import time

from qcore.analysis.bifurcation import bifurcation_diagram
from qcore.analysis.draws import Uncertainty
from qcore.analysis.orbit import periodic_orbit
from qcore.analysis.outlook import outlook
from qcore.analysis.ranges import default_ranges
from qcore.analysis.reproduction import reproduction_number
from qcore.analysis.simulation import simulate
from qcore.analysis.spread import spread
from qcore.analysis.stochastic import simulate_stochastic
from qcore.io.model_file import BUILT_IN, load_model
from qcore.model import Model


def warm_up() -> None:
    """Run each compiled analysis once on each built-in model, compiling or loading its kernels."""
    for model_id in BUILT_IN:
        _exercise(load_model(model_id))


def _exercise(model: Model) -> None:
    scenario = model.scenario()
    run = simulate(scenario, [0.0, 1.0])
    run.total("cases")
    simulate_stochastic(scenario, [0.0, 1.0], runs=1)
    spread(scenario, 1, Uncertainty(default_ranges(scenario)), draws=10)
    if model.period is None:
        outlook(scenario)
        name = model.lead[0]
        bifurcation_diagram(scenario, name, *model.parameters[name].slider)
    else:
        reproduction_number(scenario)
        periodic_orbit(scenario)


if __name__ == "__main__":
    started = time.perf_counter()
    warm_up()
    print(f"The solvers are ready after {time.perf_counter() - started:.1f} s.")
