import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

from qcore import QcoreError, fit, load_model, read_cases
from qcore.analysis.fitting.sample import sample_outbreak
from qcore.io.cases import parse_cases
from tests.helpers.outbreaks import SIR, as_cases, incidence, solve

BOTH = ["beta", "gamma"]
TRUTH = {"beta": 0.5, "gamma": 0.2}


def quick(cases, observe="infection", free=BOTH, likelihood="poisson", scenario=None, **options):
    return fit(scenario or SIR.scenario(), cases, observe, free, likelihood, draws=0, **options)


@pytest.mark.skipif("QLAB_TEST_DATA" not in os.environ, reason="needs the outside data")
@pytest.mark.parametrize(
    ("likelihood", "beta", "gamma", "field", "value"),
    [
        ("least-squares", 1.669226, 0.443450, "sum_of_squares", 4121.94),
        ("poisson", 1.689435, 0.476117, "reporting", 1),
        ("negative-binomial", 1.726641, 0.541046, "size", 11.97),
    ],
)
def test_the_boarding_school_fits_match_the_reference(likelihood, beta, gamma, field, value):
    path = Path(os.environ["QLAB_TEST_DATA"], "cases", "influenza_england_1978_school.csv")
    school = SIR.scenario(initial={"S": 762, "I": 1})
    cases = read_cases(path, value="in_bed")
    found = fit(school, cases, observe="I", free=BOTH, likelihood=likelihood, start=-1)
    assert found.estimates == pytest.approx({"beta": beta, "gamma": gamma}, rel=1e-4)
    assert getattr(found, field) == pytest.approx(value, rel=1e-3)


def test_a_flow_is_summed_over_each_reporting_interval():
    found = quick(as_cases(incidence(70, step=7), step=7))
    assert found.estimates == pytest.approx(TRUTH, rel=1e-5)
    assert found.reproduction.value == pytest.approx(2.5, rel=1e-5)


def test_gaps_are_skipped_and_a_running_total_leaves_out_its_first_count():
    totals = 500 + incidence().cumsum()
    rows = [f"{day},{total}" for day, total in enumerate(totals, 1) if day % 7]
    found = quick(parse_cases("\n".join(["day,cumulative", *rows])))
    assert found.estimates == pytest.approx(TRUTH, rel=1e-5)
    assert "first total" in found.notes[0]


def test_an_initial_value_an_intervention_and_the_reporting_fraction_can_be_free():
    counts = 0.3 * incidence(80, infected=25, cut=(15, 0.6))
    scenario = SIR.scenario(parameters=TRUTH).with_intervention("beta", 15, factor=1)
    truth = {"initial.I": 25, "intervention.1": 0.6, "reporting.fraction": 0.3}
    found = quick(as_cases(counts), free=list(truth), scenario=scenario)
    assert found.estimates == pytest.approx(truth, rel=1e-4)
    assert found.scenario.parameters_at(20)["beta"] == pytest.approx(0.3, rel=1e-4)
    assert found.reproduction_during["intervention.1"].value == pytest.approx(1.5, rel=1e-3)


def test_counts_outside_the_range_have_no_say():
    counts = incidence()
    counts[:5] = counts[40:] = 9999
    found = quick(as_cases(counts), between=("day 6", 39), start=-1)
    assert found.estimates == pytest.approx(TRUTH, rel=1e-5)


def test_a_start_far_from_the_truth_still_finds_it():
    far = SIR.scenario(parameters={"beta": 0.02, "gamma": 1.5})
    assert quick(as_cases(incidence()), scenario=far).estimates == pytest.approx(TRUTH, rel=1e-5)


def test_a_downward_revision_is_used_by_least_squares_and_left_out_by_counts():
    counts = incidence()
    counts[20] = -50
    by_counts = quick(as_cases(counts))
    assert by_counts.estimates == pytest.approx(TRUTH, rel=1e-5)
    assert "leaves out day 21" in by_counts.notes[0]
    assert quick(as_cases(counts), likelihood="least-squares").observations.counts[20] == -50


@pytest.mark.parametrize("likelihood", ["poisson", "negative-binomial"])
def test_interval_ends_lie_where_an_independent_profile_drops_by_the_chi_square(likelihood):
    counts = np.random.default_rng(3).negative_binomial(20, 20 / (20 + incidence(40)))
    found = quick(as_cases(counts), likelihood=likelihood)

    def least(cost, low, high):
        return minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-6}).fun

    def cost(beta, gamma):
        mean = incidence(40, beta=beta, gamma=gamma)
        if likelihood == "poisson":
            return -2 * stats.poisson.logpmf(counts, mean).sum()
        return least(lambda k: -2 * stats.nbinom.logpmf(counts, k, k / (k + mean)).sum(), 1, 200)

    best = cost(*found.estimates.values())
    assert found.aic == pytest.approx(best + (4 if likelihood == "poisson" else 6), abs=1e-3)
    beta, R = found.intervals["beta"].high, found.reproduction.low
    assert least(lambda g: cost(beta, g), 0.1, 0.4) - best == pytest.approx(3.841, abs=0.03)
    assert least(lambda g: cost(R * g, g), 0.1, 0.4) - best == pytest.approx(3.841, abs=0.03)


def test_least_squares_gives_the_t_interval_where_the_model_is_linear():
    ill = solve(np.arange(13) * 4)[1, 1:]
    counts = 0.5 * ill + np.random.default_rng(1).normal(0, 3, 12) + 10
    scenario = SIR.scenario(parameters=TRUTH)
    cases = as_cases(counts, 4, "prevalent")
    found = quick(cases, "I", ["reporting.fraction"], "least-squares", scenario)
    slope = ill @ counts / (ill @ ill)
    error = np.sqrt(((counts - slope * ill) ** 2).sum() / 11 / (ill @ ill))
    estimate = found.intervals["reporting.fraction"]
    expected = stats.t.interval(0.95, 11, slope, error)
    assert (estimate.low, estimate.high) == pytest.approx(expected, abs=0.01 * error)


@pytest.mark.slow
def test_the_band_holds_95_percent_of_new_counts():
    outbreaks = np.random.default_rng(2).negative_binomial(15, 15 / (15 + incidence(50)), (200, 50))
    fits = [fit(SIR.scenario(), as_cases(counts), "infection", BOTH) for counts in outbreaks[:6]]
    inside = [(each.band[0] <= outbreaks) & (outbreaks <= each.band[1]) for each in fits]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.025)


def test_the_draws_span_the_intervals_and_keep_their_correlation():
    found = fit(SIR.scenario(), as_cases(incidence()), "infection", BOTH, "poisson")
    assert list(found.intervals) == [*BOTH]
    for name, e in found.intervals.items():
        spread = np.quantile(found.draws[name], [0.025, 0.975])
        assert spread == pytest.approx([e.low, e.high], abs=0.15 * (e.high - e.low))
    assert found.joint.centre == tuple(found.estimates.values())
    handed_on = found.joint.values(np.random.default_rng(0).normal(size=(2000, 2)))
    R = np.quantile(handed_on[:, 0] / handed_on[:, 1], [0.025, 0.975])
    assert pytest.approx([found.reproduction.low, found.reproduction.high], rel=0.02) == R
    assert np.corrcoef(found.draws["beta"], found.draws["gamma"])[0, 1] > 0.8
    assert found.warnings == ()


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    quick(as_cases(incidence()), progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0] < 0.1, shares[-1]) == (True, 1)
    with pytest.raises(ZeroDivisionError):
        quick(as_cases(incidence()), progress=lambda share: share > 0.3 and 1 / 0)


@pytest.mark.parametrize("name", ["mass-quarantine", "siqs", "siqr", "seasonal", "sars"])
def test_each_model_recovers_the_truth_behind_its_sample(name):
    model = load_model(name)
    sample = sample_outbreak(model.scenario(), model.preset().days)
    free = [sample.parameter]
    found = quick(
        parse_cases(sample.csv),
        sample.observe,
        free,
        "negative-binomial",
        model.scenario(),
        scale=sample.scale,
    )
    estimate = found.intervals[sample.parameter]
    assert estimate.low < sample.truth < estimate.high
    assert not estimate.low < model.scenario().parameters[sample.parameter] < estimate.high
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observe": "infections"}, "Did you mean 'infection'"),
        ({"free": ["betta"]}, "Did you mean 'beta'"),
        ({"free": ["I"]}, "'initial.I'"),
        ({"free": []}, "from 1 to"),
        ({"free": None}, "list of names"),
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"reporting": 1.5}, "at most 1"),
        ({"start": "soon"}, "number of days"),
        ({"start": 500}, "0 counts"),
        ({"between": (70, 80)}, "No count lies in the range"),
        ({"between": ("March", None)}, "times like 'day 1'"),
        ({"between": (0, 1)}, "more counts than free"),
        ({"bounds": {"beta": (-1, 1)}}, "at least 0"),
        ({"cases": as_cases([0, 0, 0, 0])}, "nothing to fit"),
        ({"cases": as_cases([3, 9, 4], kind="prevalent")}, "Observe a compartment"),
    ],
)
def test_a_bad_request_names_its_cause(options, cause):
    with pytest.raises(QcoreError, match=cause):
        quick(**{"cases": as_cases(incidence()), **options})
