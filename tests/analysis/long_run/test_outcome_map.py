"""The map of long-run outcomes over two parameters."""

import numpy as np
import pytest
from scipy.special import lambertw

from qcore import QcoreError, equilibria, load_model, reproduction_number
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.long_run.contours import contours
from qcore.analysis.long_run.outcome_map import OUTCOMES, UNDEFINED, outcome_grid
from qcore.analysis.long_run.regions import outcome_regions
from tests.helpers.closed_forms import (
    quarantine_equilibria,
    quarantine_fold,
    quarantine_reproduction,
)
from tests.helpers.own_models import scenario_of
from tests.helpers.small_models import model

QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def outcome_at(found, x, y):
    """Return the outcomes whose polygons hold a point, by counting the sides above it."""
    held = []
    for region in found.regions:
        for polygon in region.polygons:
            (a, b), (c, d) = polygon.T, np.roll(polygon, -1, axis=0).T
            k = (a <= x) != (c <= x)
            above = b[k] + (x - a[k]) * (d[k] - b[k]) / (c[k] - a[k]) > y
            held += [region.outcome] * (above.sum() % 2)
    return held


@pytest.mark.slow
def test_the_map_and_its_curves_agree_with_the_closed_forms():
    scenario = QUARANTINE.scenario("backward")
    drawn = outcome_regions(scenario, ParameterAxis("beta", 0, 3), ParameterAxis("r", 0, 1))
    found, (threshold, fold) = drawn.cells, drawn.curves.curves

    def at(beta, r):
        return {**scenario.parameters, "beta": beta, "r": r}

    for (row, column), outcome in np.ndenumerate(found.outcomes):
        values = at(found.x[column], found.y[row])
        assert outcome == {0: 0, 2: 1, 1: 2}[len(quarantine_equilibria(values))]
    assert min(len(threshold.x), len(fold.x)) > 50
    for beta, r in zip(threshold.x, threshold.y, strict=True):
        assert quarantine_reproduction(at(beta, r)) == pytest.approx(1, abs=1e-7)
    # A thousandth of the map's width either side of each curve.
    for r in np.linspace(0.1, 0.95, 9):
        low, high = quarantine_fold(at(1, r)), 1 / quarantine_reproduction(at(1, r))
        sides = [outcome_at(drawn, x + step, r) for x in (low, high) for step in (-3e-3, 3e-3)]
        assert sides == [[OUTCOMES[k]] for k in (0, 1, 1, 2)]
    assert sum(region.share for region in drawn.regions) == pytest.approx(1)
    assert [outcome_at(drawn, *x.centre) for x in drawn.regions] == [[x] for x in OUTCOMES[:3]]


@pytest.mark.slow
def test_a_fold_at_the_corner_of_a_rate_still_gets_a_smooth_border():
    # The branch turns at I = 0.1, where β × 0.9 × 3 = r.
    flows = ["S -> I: beta * S * I * (1 + 20 * min(I, 0.1))", "I -> S: r * I"]
    scenario = scenario_of({"S": 0.99, "I": 0.01}, {"beta": 1, "r": 0.1}, flows)
    found = outcome_regions(scenario, ParameterAxis("beta", 0, 2), ParameterAxis("r", 0.5, 1.5))
    for r in np.linspace(0.52, 1.48, 7):
        sides = [outcome_at(found, x + step, r) for x in (r / 2.7, r) for step in (-6e-3, 6e-3)]
        assert sides == [[OUTCOMES[k]] for k in (0, 1, 1, 2)]


@pytest.mark.slow
def test_the_start_is_said_to_matter_only_where_an_endemic_state_is_stable():
    flows = ["S -> I: beta * S * I * (1 + 10 * I)", "I -> R: I", "R -> S: w * R"]
    scenario = scenario_of({"S": 0.99, "I": 0.01, "R": 0}, {"beta": 0.9, "w": 0.2}, flows)
    found = outcome_regions(scenario, ParameterAxis("beta", 0.7, 1.2), ParameterAxis("w", 0.1, 0.4))
    assert tuple(region.outcome for region in found.regions) == OUTCOMES
    for region, stable in zip(found.regions, ([], [0, 1], [1], [0], [0, 0]), strict=True):
        there = scenario.replace(dict(zip(("beta", "w"), region.centre, strict=True)))
        assert [each.stable for each in equilibria(there)[1:]] == stable


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["reproduction", "peak", "deaths"])
def test_contours_of_an_outbreak_agree_with_its_closed_forms(measure):
    sir = model(
        'i = "S -> I: beta * S * I / 1000"; r = "I -> R: 0.9 * g * I"; d = "I -> D: 0.1 * g * I"',
        "S = 990; I = 10; R = 0; D = 0",
        "beta = 0.3; g = 0.1",
        tail='[outputs]; deaths = "d"',
    )
    axes = ParameterAxis("beta", 0.05, 1), ParameterAxis("g", 0.1, 0.4, True)
    found = contours(sir.scenario(), *axes, measure, 2000)
    assert len(found.lines) >= 4
    for level, (rows,) in found.lines.items():
        R = rows[:, 0] / rows[:, 1]
        exact = {
            "reproduction": R,
            "peak": 1000 - 1000 / R * (1 + np.log(0.99 * R)),
            "deaths": 100 * (1 + lambertw(-0.99 * R * np.exp(-R)).real / R),
        }
        assert exact[measure] == pytest.approx(level, rel=0.01)


def test_the_map_oscillates_where_the_endemic_equilibrium_is_unstable():
    scenario = QUARANTINE.scenario("oscillating")
    found = outcome_grid(
        scenario, ParameterAxis("beta", 1.2, 3), ParameterAxis("psi_2", 1e-3, 0.1, True), size=8
    )
    assert {OUTCOMES[k] for k in found.outcomes.ravel()} == {"persists", "oscillates"}
    for (row, column), outcome in np.ndenumerate(found.outcomes):
        there = scenario.replace({"beta": found.x[column], "psi_2": found.y[row]})
        assert (OUTCOMES[outcome] == "persists") == equilibria(there)[-1].stable


def test_a_map_judged_along_its_borders_is_right_in_every_cell():
    found = outcome_grid(
        SARS.scenario("fig-5-1"), ParameterAxis("beta", 0, 1.5), ParameterAxis("q_1", 0.15, 1)
    )
    beta, q = np.meshgrid(found.x, found.y)
    A2 = (0.2 + q) * 0.4 * 0.3 / (0.2 * 0.4 + 0.1 * q * 0.3)
    assert (found.outcomes == np.select([beta > A2, beta > 0.3], [2, 1])).all()


@pytest.mark.slow
def test_the_map_of_a_periodic_model_divides_at_the_floquet_threshold():
    scenario = load_model("seasonal").scenario("fig-2")
    found = outcome_regions(
        scenario, ParameterAxis("beta_0", 0, 0.3), ParameterAxis("sigma", 0, 0.5)
    )
    (threshold,) = found.curves.curves
    assert (threshold.y.min(), threshold.y.max()) == pytest.approx((0, 0.5), abs=1e-4)
    for beta, sigma in zip(threshold.x[::4], threshold.y[::4], strict=True):
        R = reproduction_number(scenario.replace({"beta_0": beta, "sigma": sigma})).value
        assert pytest.approx(1, abs=1e-7) == R
    assert (found.cells.outcomes[:, [0, -1]] == [0, 2]).all()


@pytest.mark.slow
def test_cells_without_a_disease_free_state_are_blank_and_explained():
    flows = ["-> S: 1 + b * S", "S -> : S", "S -> I: beta * S * I", "I -> : I"]
    scenario = scenario_of({"S": 1, "I": 1}, {"beta": 2, "b": 0}, flows)
    found = outcome_grid(scenario, ParameterAxis("b", 0, 2), ParameterAxis("beta", 0, 3), size=6)
    assert ((found.outcomes == UNDEFINED) == (found.x > 1)).all()
    assert "blank parts" in found.notes[-1]
    drawn = outcome_regions(scenario, ParameterAxis("b", 0, 2), ParameterAxis("beta", 0, 3))
    assert [outcome_at(drawn, b, 2) for b in (0.99, 1.01)] == [["persists"], []]


def test_a_map_needs_two_different_parameters():
    with pytest.raises(QcoreError, match="two different"):
        outcome_grid(QUARANTINE.scenario(), ParameterAxis("r", 0, 1), ParameterAxis("r", 0, 1))
