"""A scenario's equations, handed to other solvers without the terms that are zero."""

from collections.abc import Callable
from typing import Any

import libsbml
import numpy as np
import roadrunner
import sympy
from scipy.integrate import solve_ivp

from qcore.arrays import Floats
from qcore.engine.ode.timeline import stretches_of
from qcore.engine.system import system_of
from qcore.engine.variants import Variants
from qcore.formulas.evaluation import evaluate
from qcore.formulas.operators import Comparison
from qcore.formulas.parser import TIME, Expression
from qcore.model import Scenario

Solve = Callable[[], Floats]


class Peers:
    """Each method takes a tolerance, and returns a function that solves the scenario once."""

    def __init__(self, scenario: Scenario, times: Floats) -> None:
        self.times = times
        self.initial = list(scenario.initial.values())
        self.values = {name: value for name, value in scenario.parameters.items() if value}
        self.states = sympy.symbols(list(scenario.initial))
        self.slopes = _slopes(scenario)
        self.switches = sorted({x for each in self.slopes for x in each.atoms(Comparison)}, key=str)

    def scipy(self, tolerance: float, method: Any = "RK45") -> Solve:
        numeric = [slope.subs(self.values) for slope in self.slopes]
        slopes = sympy.lambdify([TIME, self.states], numeric, "math", cse=True)
        span, atol = (0, self.times[-1]), 1e-3 * tolerance

        def solve() -> Floats:
            return solve_ivp(
                lambda t, x: slopes(t, x.tolist()), span, self.initial, method, self.times,
                rtol=tolerance, atol=atol,
            ).y.T  # fmt: skip

        return solve

    def taylor_integrator(self, tolerance: float) -> Any:
        """Return heyoka's solver. Its last parameters say which of `switches` hold."""
        import heyoka  # only the solvers' group needs it

        flags = {each: sympy.Symbol(f"switch {k}") for k, each in enumerate(self.switches)}
        symbols = [*map(sympy.Symbol, self.values), *flags.values()]
        known = {symbol: heyoka.par[k] for k, symbol in enumerate(symbols)} | {TIME: heyoka.time}
        equations = [
            (heyoka.expression(state.name), heyoka.from_sympy(slope.xreplace(flags), known))
            for state, slope in zip(self.states, self.slopes, strict=True)
        ]
        values = [*self.values.values(), *[0.0] * len(flags)]
        return heyoka.taylor_adaptive(equations, self.initial, pars=values, tol=tolerance)

    def heyoka(self, tolerance: float) -> Solve:
        integrator = self.taylor_integrator(tolerance)

        def solve() -> Any:
            integrator.time, integrator.state[:] = 0, self.initial
            return integrator.propagate_grid(self.times)[-1]

        return solve

    def runner(self, tolerance: float, *, stiff: bool = False) -> Any:
        document = libsbml.SBMLDocument(3, 2)
        model = document.createModel()
        starts = dict(zip(map(str, self.states), self.initial, strict=True))
        for name, value in (self.values | starts).items():
            parameter = model.createParameter()
            parameter.setId(name)
            parameter.setValue(value)
            parameter.setConstant(name not in starts)
        for state, slope in zip(self.states, self.slopes, strict=True):
            rule = model.createRateRule()
            rule.setVariable(state.name)
            formula = str(slope.xreplace({TIME: sympy.Symbol("time")})).replace("**", "^")
            rule.setMath(libsbml.parseL3FormulaWithModel(formula, model))  # else Pi is π
        runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
        runner.timeCourseSelections = list(starts)
        runner.integrator.stiff = stiff
        runner.integrator.maximum_num_steps = 10**8
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = 1e-3 * tolerance
        return runner

    def roadrunner(self, tolerance: float, *, stiff: bool) -> Solve:
        runner = self.runner(tolerance, stiff=stiff)

        def solve() -> Any:
            runner.reset()
            return runner.simulate(0, self.times[-1], len(self.times))

        return solve


def taylor_runs(variants: Variants, times: Floats, tolerance: float) -> Solve:
    """Return a function in which heyoka finds the infected of one variant after another.

    They share their switches, which are among `times`, and vary no parameter that is usually 0.
    """
    scenario = variants.scenario
    peers, system = Peers(scenario, times), system_of(scenario.model)
    integrator, infected = peers.taylor_integrator(tolerance), system.infected.astype(float)
    p = variants.vectors()[:, [system.index_of(name) for name in peers.values]]
    pieces = []
    for start, end, _ in stretches_of(system, scenario, 0.0, times[-1]):
        middle = {**scenario.parameters, TIME.name: (start + end) / 2}
        flags = np.tile([evaluate(each, middle) for each in peers.switches], (len(p), 1))
        inside = slice(times.searchsorted(start), times.searchsorted(end) + 1)
        pieces.append((inside, np.hstack([p, flags])))

    def solve() -> Floats:
        curves = np.empty((len(p), len(times)))
        for k, initial in enumerate(variants.initial):
            integrator.time, integrator.state[:] = 0, initial
            for inside, values in pieces:
                integrator.pars[:] = values[k]
                curves[k, inside] = integrator.propagate_grid(times[inside])[-1] @ infected
        return curves

    return solve


def _slopes(scenario: Scenario) -> list[Expression]:
    model = scenario.model
    known = {sympy.Symbol(name): 0 for name, value in scenario.parameters.items() if not value}
    for name, definition in model.definitions.items():
        known[sympy.Symbol(name)] = sympy.sympify(definition.xreplace(known))
    rates = [(flow, flow.rate.xreplace(known)) for flow in model.flows.values()]
    return [
        sympy.Add(*(round(flow.change(name)) * rate for flow, rate in rates))
        for name in model.compartments
    ]
