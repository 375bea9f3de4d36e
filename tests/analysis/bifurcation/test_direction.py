"""The direction of the bifurcation at R = 1."""

import numpy as np
import pytest

from qcore import QcoreError, load_model
from qcore.analysis.bifurcation.direction import bifurcation_direction, direction_curve
from tests.helpers.closed_forms import (
    quarantine_equilibria,
    quarantine_quadratic,
    quarantine_reproduction,
    random_scenario,
)
from tests.helpers.files import REFERENCE
from tests.helpers.own_models import closed_sis, sir

BACKWARD = REFERENCE["special"]["mass-quarantine/backward"]
QUARANTINE, SARS = load_model("mass-quarantine"), load_model("sars")


def test_a_and_b_are_those_of_a_model_that_is_its_own_centre_manifold():
    # I' = 2 R I (1 - I) (1 + 3 I) - 2 I = 2 (R - 1) I + 4 I² + ...
    found = bifurcation_direction(closed_sis("beta * S * I * (1 + 3 * I)", 0.5, recovery="2 * I"))
    assert (found.a, found.b, found.scale, found.backward) == pytest.approx((8, 2, 4, True))


def test_the_bifurcation_is_backward_exactly_when_a1_is_negative():
    rng, seen = np.random.default_rng(6), set()
    for _ in range(200):
        scenario = random_scenario(QUARANTINE, rng, ("r", "eta_q", "gamma", "psi_1", "psi_2"))
        values = dict(scenario.parameters)
        values["beta"] /= quarantine_reproduction(values)
        found = bifurcation_direction(scenario)
        assert found.b > 0
        assert found.backward == (quarantine_quadratic(values)[1] < 0)
        seen.add(found.backward)
    assert seen == {True, False}


@pytest.mark.parametrize(("preset", "R"), [("backward", 1 - 1e-5), ("oscillating", 1 + 1e-7)])
def test_a_and_b_give_the_size_of_the_small_equilibrium(preset, R):
    values = dict(QUARANTINE.preset(preset).parameters)
    values["beta"] *= R / quarantine_reproduction(values)
    found = bifurcation_direction(QUARANTINE.scenario(preset))
    infected = quarantine_equilibria(values)[0][2:7].sum()
    assert -2 * found.b * (R - 1) / found.a == pytest.approx(infected, rel=1e-3)


@pytest.mark.parametrize("entry", [BACKWARD, BACKWARD["with_changes"]])
def test_every_r_at_which_the_direction_changes_is_found(entry):
    curve = direction_curve(QUARANTINE.scenario("backward", entry.get("parameters")), "r", 0, 1)
    expected = entry["r_where_direction_changes"]
    assert curve.changes == pytest.approx(expected, rel=1e-7)
    assert curve.backward == (pytest.approx([*expected, 1][:2], rel=1e-7),)


def test_a_closed_population_with_lasting_immunity_has_no_direction():
    with pytest.raises(QcoreError, match="no single endemic branch"):
        bifurcation_direction(sir())
