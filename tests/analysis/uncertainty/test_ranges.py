"""Ranges, draws, bands and comparisons."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from benchmarks.ages import Ages
from components.state.ranges import read_joint, write_joint
from qcore import QcoreError, load_model, simulate_stochastic
from qcore.analysis.runs.outcomes import outcomes
from qcore.analysis.uncertainty.distributions import Range, default_ranges, joint_of
from qcore.analysis.uncertainty.draws import Uncertainty, draw
from qcore.analysis.uncertainty.propagation import compare, spread
from qcore.io.model_file.reader import parse_model
from tests.helpers.small_models import SIR, model

A = load_model("siqs").scenario("fig-5-2")
BETA = Uncertainty((Range("beta", 0.2, 0.4),))
Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        ("uniform", stats.uniform(1, 3)),
        ("log-uniform", stats.loguniform(1, 4)),
        ("triangular", stats.triang(0.5, 1, 3)),
        ("normal", stats.truncnorm(-2.5 * Z / 1.5, np.inf, 2.5, 1.5 / Z)),
        ("log-normal", stats.lognorm(np.log(2) / Z, scale=2)),
    ],
)
def test_draws_put_one_value_in_each_slice_of_their_distribution(distribution, expected):
    values = draw(A, Uncertainty((Range("phi", 1, 4, distribution),)), 500)["phi"]
    assert (np.floor(500 * expected.cdf(np.sort(values))) == np.arange(500)).all()


def test_a_normal_range_stays_within_the_valid_limits():
    scenario = load_model("mass-quarantine").scenario()
    values = draw(scenario, Uncertainty((Range("r", 0, 1, "normal"),)))["r"]
    assert 0 < values.min() < values.max() < 1


def test_an_inputs_draws_do_not_change_when_another_gets_a_range():
    both = draw(SIR.scenario(), Uncertainty((Range("gamma", 0.1, 0.2), *BETA.ranges)))
    assert (both["beta"] == draw(SIR.scenario(), BETA)["beta"]).all()
    assert abs(np.corrcoef(both.values.T)[0, 1]) < 0.1


def test_bands_of_a_decay_are_the_curves_of_the_rates_quantiles():
    decay = model('recovery = "I -> : k * I"', "I = 100", "k = 0.2").scenario()
    found = spread(decay, 10, Uncertainty((Range("k", 0.1, 0.3),)))
    bands = found.bands
    curves = bands.lowest, bands.lower, bands.median, bands.upper, bands.highest
    for curve, k in zip(curves, (0.295, 0.25, 0.2, 0.15, 0.105), strict=True):
        assert curve == pytest.approx(100 * np.exp(-k * found.t), rel=0.005)
    assert "No draw has an R" in found.notes[0]
    assert not found.failures


def test_each_draw_of_an_sir_has_the_closed_form_r_peak_and_final_size():
    found = spread(SIR.scenario(), 600, BETA, draws=50)
    R = found.draws["beta"] / 0.1
    peak = 1000 - 1000 / R * (1 + np.log(0.99 * R))
    left = [brentq(lambda S, R=R: np.log(S / 990) + R * (1 - S / 1000), 1e-9, 990) for R in R]
    assert found["reproduction"] == pytest.approx(R)
    assert found["peak"] == pytest.approx(peak, rel=5e-4)
    assert found["peak_hospital"] == pytest.approx(peak, rel=5e-4)
    assert found["cases"] == pytest.approx(990 - np.array(left), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "preset", "days"),
    [
        ("sars", "taiwan", 365),
        ("sars", "fig-5-2", 36_500),
        ("seasonal", "fig-3", 200),
        ("mass-quarantine", "oscillating", 600),
    ],
)
def test_outcomes_of_a_draw_are_those_of_its_scenario_run_alone(name, preset, days):
    scenario = load_model(name).scenario(preset)
    scenario = scenario.with_intervention(scenario.model.lead[0], 30, 50, factor=0.3)
    found = spread(scenario, days, Uncertainty(default_ranges(scenario)), draws=10)
    for k, each in zip(range(10), found.draws.scenarios(scenario), strict=True):
        for measure, value in outcomes(each, days).measures.items():
            tolerance = {"abs": 0.5} if measure == "peak_day" else {"rel": 1e-3}
            assert found[measure][k] == pytest.approx(value, **tolerance)


def test_a_seed_gives_the_same_spread_on_any_number_of_threads():
    one, three, other = (
        spread(SIR.scenario(), 100, BETA, 100, seed, threads=threads)
        for seed, threads in ((7, 1), (7, 3), (8, 1))
    )
    assert (one["peak"] == three["peak"]).all()
    assert (one.bands.upper == three.bands.upper).all()
    assert (one["peak"] != other["peak"]).all()


def test_failed_draws_are_counted_and_explained():
    fragile = model(
        'infection = "S -> I: sqrt(k - 1) * S * I"; recovery = "I -> : I"', "S = 1; I = 1", "k = 2"
    )
    found = spread(fragile.scenario(), 5, Uncertainty((Range("k", 0, 4),)), draws=100)
    assert list(found.failures) == list(np.flatnonzero(found.draws["k"] < 1))
    assert "25 of 100 draws failed" in found.notes[0]
    assert "finite" in found.notes[0]
    assert np.isfinite(found.bands.highest).all()
    assert found.share_below("reproduction", 1e9).value == 0.75
    with pytest.raises(QcoreError, match="All 100 draws failed"):
        spread(fragile.scenario(), 5, Uncertainty((Range("k", 0, 0.5),)), draws=100)


def test_a_factor_of_one_makes_no_difference_in_any_draw_from_an_edited_start():
    baseline = A.replace(initial={"I": 3, "S": 77})
    scenario = baseline.with_intervention("phi", 10, 20, factor=1)
    ranges = (*default_ranges(scenario), Range("initial.Q", 0, 30))
    found = compare(scenario, baseline, 60, Uncertainty(ranges), draws=200)
    assert found.differences.keys() == found.measures.keys()
    assert {"peak", "cases"} <= found.differences.keys()
    for name, differences in found.differences.items():
        assert (differences == 0).all(), name


def test_a_range_does_not_wipe_out_the_difference_being_compared():
    found = compare(SIR.scenario(), SIR.scenario(parameters={"beta": 0.6}), 100, BETA, draws=50)
    assert found.differences["reproduction"] == pytest.approx(-found.draws["beta"] / 0.1)
    assert found.share_lower("peak").value == 1
    assert "scaled" in found.notes[0]


def test_an_interventions_strength_can_have_a_range():
    decay = model(
        'recovery = "I -> : k * I"', "I = 1", "k = 1", tail='[outputs]; deaths = "recovery"'
    )
    scenario = decay.scenario().with_intervention("k", factor=0.5)
    found = spread(scenario, 1, Uncertainty((Range("intervention.1", 0, 1),)), draws=20)
    assert found["deaths"] == pytest.approx(1 - np.exp(-found.draws["intervention.1"]))


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ([Range("phi", 0.5, 0.2)], "range of φ is reversed"),
        ([Range("phi", 0.5, 0.5)], "range of φ has no width"),
        ([Range("phy", 0.1, 0.2)], "no parameter 'phy'. Did you mean 'phi'"),
        ([Range("initial.X", 0.1, 0.2)], "no compartment 'X'"),
        ([Range("intervention.1", 0.1, 0.2)], "no intervention"),
        ([Range("phi", -1, 0.2)], "range of φ: .* at least 0"),
        ([Range("phi", 0, float("nan"))], "range of φ"),
        ([Range("phi", 0, 1, "log-uniform")], "φ is log-uniform, so it must start above 0"),
        ([Range("phi", 0, 1, "gaussian")], "no distribution 'gaussian'"),
        ([Range("phi", 0, 1), Range("phi", 0, 2)], "φ has more than one"),
        ([], "at least one"),
    ],
)
def test_a_bad_range_is_named(ranges, message):
    with pytest.raises(QcoreError, match=message):
        spread(A, 60, Uncertainty(tuple(ranges)))


def test_a_joint_distribution_keeps_its_centre_and_covariance_through_a_link():
    covariance = np.array([[0.04, -0.057, 0.1], [-0.057, 0.09, -0.1], [0.1, -0.1, 1]])
    names = ["beta", "gamma", "initial.I"]
    text = write_joint(joint_of(names, [0.3, 0.1, 10], covariance, ["beta", "gamma"]))
    values = draw(SIR.scenario(), Uncertainty(joint=read_joint(text)), 20_000).values
    values[:, :2] = np.log(values[:, :2])
    assert values.mean(axis=0) == pytest.approx([np.log(0.3), np.log(0.1), 10], abs=1e-3)
    assert np.cov(values.T) == pytest.approx(covariance, rel=0.05)


def test_a_released_link_of_perfectly_correlated_rates_gives_one_r():
    text = "1~beta~log~0.3~0.2~gamma~log~0.1~0.2~0"
    rates = ["beta", "gamma"]
    assert write_joint(joint_of(rates, [0.3, 0.1], np.full((2, 2), 0.04), rates)) == text
    found = spread(SIR.scenario(), 10, Uncertainty(joint=read_joint(text)), draws=20)
    assert found["reproduction"] == pytest.approx(3)


@pytest.mark.parametrize(
    "text",
    ["", "1", "2~beta~log~1~1", "1~beta~log~1", "1~beta~ln~1~1", "1~beta~log~-1~1",
     "1~beta~lin~nan~1", "1~beta~log~1~1~beta~log~1~1~1", "1~beta~log~1~x"],
)  # fmt: skip
def test_a_damaged_joint_distribution_is_refused(text):
    with pytest.raises(QcoreError, match="joint distribution"):
        read_joint(text)


@pytest.mark.parametrize("other", [[], [("gamma", 0, 50)]])
def test_an_interventions_range_leaves_a_baseline_without_that_intervention_alone(other):
    baseline = SIR.scenario()
    for arguments in other:
        baseline = baseline.with_intervention(*arguments, factor=2)
    scenario = SIR.scenario().with_intervention("beta", factor=0.5)
    found = compare(scenario, baseline, 100, Uncertainty((Range("intervention.1", 0, 1),)), 10)
    assert found.baseline["cases"] == pytest.approx(outcomes(baseline, 100).cases)


def test_an_initial_formula_follows_the_draws_unless_it_was_overridden():
    town = model('infection = "S -> I: S * I"', 'S = "N - I"; I = 1', "N = 100")
    ranges = Uncertainty((Range("N", 50, 150), Range("initial.I", 1, 5)))
    draws = draw(town.scenario(), ranges, 10)
    following, typed = (
        [each.initial["S"] for each in draws.scenarios(town.scenario(initial=initial))]
        for initial in ({}, {"S": 7})
    )
    assert following == pytest.approx(draws["N"] - draws["initial.I"])
    assert typed == [7] * 10


def test_draws_and_stochastic_runs_apply_a_models_events():
    pulsed = model(
        'recovery = "I -> : k * I"', "I = 1", "k = 1; size = 5",
        tail='[events]; arrival = { at = "1", set = { I = "I + size" } }',
    ).scenario()  # fmt: skip
    found = spread(pulsed, 3, Uncertainty((Range("size", 2, 9),)), draws=10)
    assert found["peak"] == pytest.approx(np.exp(-1) + found.draws["size"], rel=1e-5)
    assert (simulate_stochastic(pulsed.replace({"k": 0}), [0.5, 3], 5)["I"] == [1, 6]).all()


def test_default_ranges_cover_all_groups_of_a_parameter_or_none():
    def names(groups, lead):
        text = f"lead = {lead}\n{Ages(groups, 1, 1).text}"
        return [each.name for each in default_ranges(parse_model(text).scenario())]

    assert names(3, ["delta", "beta"]) == ["delta[age 1]", "delta[age 2]", "beta"]  # the first is 0
    assert names(8, ["delta", "beta"]) == ["beta"]
    assert names(8, ["delta"]) == [f"delta[age {k}]" for k in range(1, 6)]


def test_a_range_on_all_groups_at_once_is_refused_with_an_entry_to_use():
    with pytest.raises(QcoreError, match=r"such as 'delta\[age 0\]'"):
        draw(Ages(3, 1, 1).scenario, Uncertainty((Range("delta", 0, 1),)))
