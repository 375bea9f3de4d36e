"""The calls of the questions of Dynamics."""

from collections.abc import Iterator

from components.downloads.script.calls import reproduces
from components.downloads.script.code import DAYS, SCENARIO, call, drawn, plot, result
from components.papers import safi_imran_gumel
from components.state.context import Context
from components.ui.labels import ALL_INFECTED
from components.views.dynamics import (
    direction,
    equilibria,
    formula,
    orbits,
    outcome_map,
    portrait,
    seasons,
    tipping,
)
from qcore.analysis.axis import axis_around


def _span(context: Context, name: str, *ends: float | None) -> tuple[str, float, float]:
    axis = axis_around(context.scenario, name, *ends)
    return axis.name, axis.low, axis.high


@reproduces(portrait.PORTRAIT)
def _portrait(context: Context) -> Iterator[str]:
    names, log = portrait.chosen_axes(context)
    yield from drawn("portrait", "phase_portrait", SCENARIO, names, DAYS, logarithmic=log)


@reproduces(equilibria.EQUILIBRIA, equilibria.EIGENVALUES)
def _equilibria(context: Context) -> Iterator[str]:
    yield "equilibria = qcore.equilibria(scenario)"
    yield "for each in equilibria:"
    yield '    print("stable" if each.stable else "unstable", dict(each.state))'
    yield '    print("eigenvalues", each.eigenvalues)'
    yield plot("equilibria")


@reproduces(orbits.ORBIT)
def _orbit(context: Context) -> Iterator[str]:
    yield from result("orbit", "periodic_orbit", SCENARIO)
    yield "if orbit:"
    yield "    plot(orbit)"


@reproduces(orbits.MULTIPLIERS)
def _multipliers(context: Context) -> Iterator[str]:
    yield from result("orbit", "periodic_orbit", SCENARIO)
    yield "if orbit:"
    yield '    print("multipliers", orbit.multipliers)'
    yield "    plot(orbit, multipliers=True)"


@reproduces(tipping.TIPPING)
def _tipping(context: Context) -> Iterator[str]:
    yield from result("tipping", "tipping_point", SCENARIO, context[tipping.VARY], DAYS)
    yield "if tipping:"
    yield "    plot(tipping)"


@reproduces(outcome_map.OUTCOME_MAP)
def _map(context: Context) -> Iterator[str]:
    x, y = (_span(context, context[each]) for each in (outcome_map.ACROSS, outcome_map.UP))
    yield from drawn("regions", "outcome_map", SCENARIO, x, y)
    if (measure := context[outcome_map.CONTOURS]) != "none":
        yield from drawn("contours", "contour_map", SCENARIO, x, y, measure, days=DAYS)


@reproduces(direction.DIRECTION)
def _direction(context: Context) -> Iterator[str]:
    span = _span(context, context[direction.VARY])
    yield from drawn("direction", "bifurcation_direction", SCENARIO, *span)


@reproduces(formula.FORMULA)
def _formula(context: Context) -> Iterator[str]:
    yield call("formula = qcore.reproduction_formula", SCENARIO)
    yield 'print(formula.python, formula.latex, sep="\\n")'


@reproduces(formula.OWN_FORMULA)
def _own_formula(context: Context) -> Iterator[str]:
    if text := (context[formula.OWN] or "").strip():
        yield from result("comparison", "compare_formula", SCENARIO, text)


@reproduces(orbits.POINCARE, orbits.ORBIT_RANGE)
def _waves(context: Context) -> Iterator[str]:
    span = _span(context, context[orbits.VARY], context[orbits.FROM], context[orbits.TO])
    yield from result("diagram", "bifurcation_diagram", SCENARIO, *span)
    yield plot("diagram", show=None if (show := context[orbits.SHOW]) == ALL_INFECTED else show)


@reproduces(*safi_imran_gumel.WAVES)
def _waves_as_in_paper(context: Context) -> Iterator[str]:
    yield from _waves(safi_imran_gumel.with_its_range(context))


@reproduces(seasons.RATES, seasons.RATE_TABLE, safi_imran_gumel.EDITABLE_RATES)
def _rates(context: Context) -> Iterator[str]:
    yield from result("rates", "periodic_rates", SCENARIO)
    yield plot("rates", relative=context[seasons.RELATIVE])


@reproduces(seasons.RADIUS)
def _radius(context: Context) -> Iterator[str]:
    yield from drawn("radii", "radius_curve", SCENARIO)


@reproduces(seasons.BY_AMPLITUDE)
def _by_amplitude(context: Context) -> Iterator[str]:
    yield from _against(context, context[seasons.AGAINST])


@reproduces(seasons.BY_PERIOD)
def _by_period(context: Context) -> Iterator[str]:
    yield from _against(context, context.model.period_parameters[0])


def _against(context: Context, name: str) -> Iterator[str]:
    yield from drawn("curve", "reproduction_curve", SCENARIO, *_span(context, name))
    yield "print(qcore.reproduction_number(scenario))"
