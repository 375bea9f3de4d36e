from pathlib import Path

import numpy as np
import pytest

from qcore import fit, load_model
from qcore.io.model_file.reader import parse_model
from tests.helpers.outbreaks import SIR, SIR_TEXT, as_cases, incidence


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "gamma"), [(1e-3, 0.2), (1e-15, 50)])
def test_a_billion_people_grow_at_the_rate_of_the_counts_from_any_guess(beta, gamma):
    model = load_model(Path(__file__).parents[2] / "faults" / "fit-large-population.toml")
    cases = as_cases(np.round(40 * np.exp(0.4 * np.arange(12))), kind="prevalent")
    guess = model.scenario(parameters={"beta": beta, "gamma": gamma})
    found = fit(guess, cases, "I", ["beta", "gamma"], "least-squares", 0, draws=0)
    growth = 1.4e9 * found.estimates["beta"] - found.estimates["gamma"]
    assert growth == pytest.approx(0.4, rel=1e-3)
    assert ["tell β and γ apart" in each for each in found.warnings] == [True]


@pytest.mark.parametrize("guess", [(0, 0), (1e-12, 1e-6), (3, 400)])
def test_the_estimates_do_not_depend_on_the_guess(guess):
    model = parse_model(SIR_TEXT.replace(" / (S + I + R)", ""))
    scenario = model.scenario(parameters=dict(zip(("beta", "gamma"), guess, strict=True)))
    found = fit(scenario, as_cases(incidence()), "infection", ["beta", "gamma"], draws=0)
    assert found.estimates == pytest.approx({"beta": 0.5e-4, "gamma": 0.2}, rel=1e-4)


def test_a_search_that_finds_nothing_does_not_blame_the_model():
    cases, bounds = as_cases(incidence()), {"beta": (0, 0.01)}
    found = fit(SIR.scenario(), cases, "infection", ["beta"], bounds=bounds, draws=0)
    assert found.warnings[0].startswith("The search found no values that follow the counts")
    said = " ".join(found.warnings)
    assert "model misses" not in said
    assert "may be wrong" not in said
