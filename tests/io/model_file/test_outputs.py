"""Outputs that are formulas, against the closed form of a pure decay."""

import numpy as np
import pytest

import qcore
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.runs.sampling import peak, times_to_draw
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import AGES
from tests.helpers.small_models import model

T = np.array([0, 3, 10.0])
LEFT = 100 * np.exp(-0.1 * T)


def decay(outputs):
    flows, values = 'recovery = "I -> R: gamma * I"', "gamma = 0.1; fatal = 0.02"
    return model(flows, "I = 100; R = 0", values, tail=f"[outputs]; {outputs}").scenario()


@pytest.mark.parametrize(
    "deaths",
    ['"fatal * recovery"', '{ rate = "fatal * gamma * I" }', '{ level = "fatal * R + 7" }'],
)
def test_deaths_may_be_a_share_of_a_flow_a_rate_or_a_level(deaths):
    found = outcomes(decay(f'deaths = {deaths}; hospital = "I * R / 100"'), 10)
    assert found.deaths == pytest.approx(0.02 * (100 - LEFT[-1]))
    assert found.peak_hospital == pytest.approx(25)


def test_a_formula_follows_interventions_and_may_use_other_outputs():
    s = decay('ill = "I"; share = "ill / (I + R)"; lost = "fatal * recovery"; cost = "3 * lost"')
    run = qcore.simulate(s.with_intervention("fatal", start=3, value=0), T)
    assert run["share"] == pytest.approx(LEFT / 100)
    assert run.total("share") == pytest.approx((100 - LEFT) / 10)
    assert run.total("cost")[-1] == pytest.approx(0.06 * (100 - LEFT[1]))
    assert [each.of_flows for each in s.model.outputs.values()] == [False, False, True, True]


def test_a_grouped_formula_goes_group_by_group_and_is_added_up():
    ages = parse_model(f'{AGES}\n[outputs]\ncaught = {{ rate = "delta * I" }}')
    run = qcore.simulate(ages.scenario(), [40])
    assert run["caught"] == pytest.approx(run["isolation"])
    assert run.total("caught[old]") == pytest.approx(run.total("isolation[old]"))


def test_stochastic_runs_give_a_formula_but_do_not_count_its_total():
    runs = qcore.simulate_stochastic(decay('twice = "2 * I"'), T, runs=5)
    assert runs["twice"] == pytest.approx(2 * runs["I"])
    with pytest.raises(qcore.QcoreError, match="'twice' is a formula"):
        runs.total("twice")


def test_a_formula_without_a_value_has_no_peak_and_spoils_no_other_curve():
    s = decay('odds = "I / R"')
    assert np.isfinite(times_to_draw(s, 10)).all()
    with pytest.raises(qcore.QcoreError, match="'odds' has no finite value at t = 0"):
        peak(s, 10, "odds")


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ('deaths = "fatal * I"', "say whether"),
        ('x = "fatl * I"', "Did you mean 'fatal'"),
        ('x = { sum = "2 * I" }', "write 'rate' or 'level'"),
        ('x = { rate = "I", level = "I" }', "one of"),
        ('x = "2 * x"', "'x' is not declared"),
        ('I = "2 * I"', "already has this name"),
    ],
)
def test_an_unclear_output_is_refused_with_its_line(output, message):
    with pytest.raises(qcore.QcoreError, match=rf"Line \d+, .*{message}"):
        decay(output)
