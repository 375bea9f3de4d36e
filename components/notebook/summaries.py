"""Charts of the results that the page gives as words or tables, or as part of another chart."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from components.panels.time_series import series_chart
from components.ui import palette
from components.ui.axes import people_axis
from components.ui.chart import Axis, Chart, Mark
from components.ui.labels import described
from components.ui.map_charts import map_chart
from components.ui.statistical_charts import BLUE, bars, ranked_axis
from components.ui.text import named, symbol_of
from components.views.dynamics.equilibria import eigenvalue_chart
from qcore.analysis.equilibria.find import Equilibria, Equilibrium
from qcore.analysis.long_run.contours import Contours
from qcore.analysis.long_run.final_state import FinalState
from qcore.analysis.long_run.outlook import Outlook
from qcore.analysis.long_run.regions import RegionMap, outcome_regions
from qcore.analysis.reproduction.formula import ReproductionFormula
from qcore.analysis.reproduction.formula_check import FormulaComparison
from qcore.analysis.reproduction.number import ReproductionNumber
from qcore.analysis.reproduction.who_infects_whom import NextGenerationMatrix
from qcore.analysis.runs.outcomes import Outcomes, OutcomesByGroup
from qcore.analysis.runs.sampling import times_to_draw
from qcore.analysis.runs.simulation import Run, days_of, simulate
from qcore.model import Scenario


def _bars(values: Mapping[str, float], title: str, marks: Sequence[Mark] = ()) -> Chart:
    labels = {name: name for name in values}
    trace = bars(title, values, labels, BLUE)
    x, y = Axis(title, from_zero=True), ranked_axis(list(values), labels)
    return Chart([trace], x, y, marks=marks, layout={"height": 130 + 36 * len(values)})


def _run(scenario: Scenario, days: float | None, *times: float) -> Run:
    return simulate(scenario, np.union1d(times_to_draw(scenario, days_of(scenario, days)), times))


def _reproduction(found: ReproductionNumber) -> Chart:
    symbol = found.scenario.model.reproduction_symbol
    averaged = {} if found.time_averaged is None else {"Time-averaged": found.time_averaged}
    threshold = Mark(f"{symbol} = 1", 1, colour=palette.INK, dash="dash")
    return _bars({symbol: found.value, **averaged}, "New cases caused by one case", [threshold])


def _routes(found: ReproductionFormula) -> Chart:
    model = found.scenario.model
    values = {
        " → ".join(
            symbol_of(model.quantity(x)) for x in (each.source, each.target) if x
        ): each.value
        for each in found.routes
    }
    return _bars(values | {model.reproduction_symbol: found.value}, "New cases caused by one case")


def _own_formula(found: FormulaComparison) -> Chart:
    values = {"Your formula": found.formula, "Computed": found.computed}
    return _bars(values, found.scenario.model.reproduction_symbol)


def _who_infects_whom(found: NextGenerationMatrix) -> Chart:
    names = [symbol_of(found.scenario.model.quantity(name)) for name in found.entered]
    shades = [[0, palette.faded(BLUE, 0.05)], [1, BLUE]]
    trace = {"type": "heatmap", "name": "F V⁻¹", "x": names, "y": names, "z": found.K}
    x = Axis("From one case in", more={"type": "category"})
    y = Axis("New cases in", more={"type": "category", "autorange": "reversed"})
    return Chart(
        [trace | {"colorscale": shades, "zmin": 0, "zmax": found.K.max(initial=0) or 1}], x, y
    )


def _final_state(found: FinalState) -> Chart:
    model = found.scenario.model
    sizes = {named(each): found[name] for name, each in model.outline.compartments.items()}
    x = people_axis(found.scenario, "At the end", described(model, "")[1], from_zero=True)
    return replace(_bars(sizes, x.title), x=x)


def _outcomes(found: Outcomes, show: str | None = None, log: bool = False) -> Chart:
    return series_chart(_run(found.scenario, found.days, found.peak_day), show, log=log)


def _by_group(found: OutcomesByGroup, show: str | None = None, log: bool = False) -> Chart:
    run = _run(found.scenario, found.days, found.everyone.peak_day or 0.0)
    return series_chart(run, show, found.grouping, log)


def _outlook(
    found: Outlook, show: str | None = None, log: bool = False, days: float | None = None
) -> Chart:
    return series_chart(_run(found.scenario, days), show, log=log)


def _equilibria(found: Equilibria) -> Chart:
    return eigenvalue_chart(found)


def _equilibrium(found: Equilibrium) -> Chart:
    return eigenvalue_chart([found])


def _map(found: RegionMap) -> Chart:
    return map_chart(found)


def _contours(found: Contours) -> Chart:
    return map_chart(
        outcome_regions(found.scenario.without_interventions(), found.x, found.y), found
    )


CHARTS = (
    _by_group,
    _contours,
    _equilibria,
    _equilibrium,
    _final_state,
    _map,
    _outcomes,
    _outlook,
    _own_formula,
    _reproduction,
    _routes,
    _who_infects_whom,
)
