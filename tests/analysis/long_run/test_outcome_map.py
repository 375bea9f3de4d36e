"""The map of long-run outcomes over two parameters."""

import numpy as np
import pytest

from qcore import QcoreError, equilibria, load_model, reproduction_number
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.long_run.outcome_map import OUTCOMES, UNDEFINED, outcome_map
from tests.helpers.closed_forms import (
    quarantine_equilibria,
    quarantine_fold,
    quarantine_reproduction,
)
from tests.helpers.own_models import scenario_of

QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def rows_of(curve):
    return curve[np.isfinite(curve[:, 0])]


def test_the_map_and_its_curves_agree_with_the_closed_forms():
    scenario = QUARANTINE.scenario("backward")
    found = outcome_map(scenario, ParameterAxis("beta", 0, 3), ParameterAxis("r", 0, 1), size=30)

    def at(beta, r):
        return {**scenario.parameters, "beta": beta, "r": r}

    for (row, column), outcome in np.ndenumerate(found.outcomes):
        values = at(found.x[column], found.y[row])
        assert outcome == {0: 0, 2: 1, 1: 2}[len(quarantine_equilibria(values))]
    assert min(len(rows_of(found.threshold)), len(rows_of(found.fold))) > 50
    for beta, r in rows_of(found.threshold):
        assert quarantine_reproduction(at(beta, r)) == pytest.approx(1, abs=0.01)
    for beta, r in rows_of(found.fold):
        assert quarantine_fold(at(beta, r)) == pytest.approx(beta, rel=0.01)


def test_the_map_oscillates_where_the_endemic_equilibrium_is_unstable():
    scenario = QUARANTINE.scenario("oscillating")
    found = outcome_map(
        scenario, ParameterAxis("beta", 1.2, 3), ParameterAxis("psi_2", 1e-3, 0.1, True), size=8
    )
    assert {OUTCOMES[k] for k in found.outcomes.ravel()} == {"persists", "oscillates"}
    for (row, column), outcome in np.ndenumerate(found.outcomes):
        there = scenario.replace({"beta": found.x[column], "psi_2": found.y[row]})
        assert (OUTCOMES[outcome] == "persists") == equilibria(there)[-1].stable


def test_a_map_judged_along_its_borders_is_right_in_every_cell():
    found = outcome_map(
        SARS.scenario("fig-5-1"), ParameterAxis("beta", 0, 1.5), ParameterAxis("q_1", 0.15, 1)
    )
    beta, q = np.meshgrid(found.x, found.y)
    A2 = (0.2 + q) * 0.4 * 0.3 / (0.2 * 0.4 + 0.1 * q * 0.3)
    assert (found.outcomes == np.select([beta > A2, beta > 0.3], [2, 1])).all()


def test_the_map_of_a_periodic_model_divides_at_the_floquet_threshold():
    scenario = load_model("seasonal").scenario("fig-2")
    found = outcome_map(
        scenario, ParameterAxis("beta_0", 0, 0.3), ParameterAxis("sigma", 0, 0.5), size=12
    )
    assert len(rows_of(found.threshold)) >= 24  # both ends of a piece in each row of cells
    for beta, sigma in rows_of(found.threshold)[::6]:
        R = reproduction_number(scenario.replace({"beta_0": beta, "sigma": sigma})).value
        assert pytest.approx(1, abs=0.01) == R
    assert (found.outcomes[:, [0, -1]] == [0, 2]).all()


def test_cells_without_a_disease_free_state_are_blank_and_explained():
    flows = ["-> S: 1 + b * S", "S -> : S", "S -> I: beta * S * I", "I -> : I"]
    scenario = scenario_of({"S": 1, "I": 1}, {"beta": 2, "b": 0}, flows)
    found = outcome_map(scenario, ParameterAxis("b", 0, 2), ParameterAxis("beta", 0, 3), size=6)
    assert ((found.outcomes == UNDEFINED) == (found.x > 1)).all()
    assert "blank cells" in found.notes[-1]


def test_a_map_needs_two_different_parameters():
    with pytest.raises(QcoreError, match="two different"):
        outcome_map(QUARANTINE.scenario(), ParameterAxis("r", 0, 1), ParameterAxis("r", 0, 1))
