import numpy as np
import pytest
from scipy.special import lambertw

from qcore import QcoreError, final_state, load_model, reproduction_number
from qcore.analysis.long_run.final_state import susceptibles_left
from qcore.analysis.long_run.outlook import outlook
from qcore.papers.hsu_hsieh import ratios as sars_ratios
from qcore.papers.hsu_hsieh import regimes as sars
from tests.helpers.files import REFERENCE
from tests.helpers.forced_models import sis
from tests.helpers.small_models import model_of

SARS = load_model("sars")
PRESETS = REFERENCE["presets"]["sars"]
DIVIDING = REFERENCE["special"]["sars/fig-5-1"]["initial_S_dividing_the_basins"]


def closed_sir(beta, seed, more=""):
    flows = ["S -> I: beta * S * I", "I -> R: 0.1 * I"]
    start = {"S": 1 - seed, "I": seed, "R": 0}
    return model_of(["I"], None, start, {"beta": beta}, flows, more).scenario()


def final_size(R, S, I):
    return -lambertw(-R * S * np.exp(-R * (S + I))).real / R


def random_sars(rng):
    names = ("mu", "q_1", "gamma_1", "gamma_3", "alpha_A")
    values = {name: rng.uniform(0.05, 1) for name in names}
    values["alpha_A"] *= rng.random() < 0.8
    return SARS.scenario("fig-5-2", values)


@pytest.mark.parametrize(("preset", "entry"), PRESETS.items())
def test_a_preset_has_the_reference_R_final_S_and_bounds(preset, entry):
    scenario = SARS.scenario(preset)
    found, (end, settled) = outlook(scenario), susceptibles_left(scenario)
    assert settled
    assert found.reproduction.value == pytest.approx(entry["reproduction_number"], rel=1e-8)
    assert final_state(scenario)["S"] == pytest.approx(entry["final_S"], rel=1e-8, abs=0)
    assert end["S"] == pytest.approx(entry["final_S"], rel=1e-6, abs=0)
    assert (end["S"] == 0) == (entry["final_S"] == 0)
    assert pytest.approx((entry.get("L"), entry.get("A2"))) == (
        sars.bounds(scenario) or (None, None)
    )
    assert end.reproduction == pytest.approx(final_state(scenario).reproduction, rel=1e-5)


def test_the_presets_have_their_fates():
    assert {name: outlook(SARS.scenario(name)).fate for name in PRESETS} == {
        "fig-5-2": "depends on the start",
        "taiwan": "dies out",
        "fig-5-1": "depends on the start",
        "adverse": "runs out",
    }


def test_the_basins_meet_at_the_reference_start():
    below, above = (SARS.scenario("fig-5-1", initial={"S": DIVIDING * x}) for x in (0.999, 1.001))
    assert final_state(below)["S"] == 0 < final_state(above)["S"]
    assert sars_ratios.portrait(below).dividing_ratio == pytest.approx(DIVIDING, rel=1e-3)


@pytest.mark.parametrize(("beta", "seed"), [(0.3, 1e-3), (0.05, 0.1), (0.101, 1e-12), (2, 1e-6)])
def test_a_closed_sir_ends_at_the_final_size_relation(beta, seed):
    end = final_state(closed_sir(beta, seed))
    S = final_size(10 * beta, 1 - seed, seed)
    assert dict(end.state) == pytest.approx({"S": S, "I": 0, "R": 1 - S}, rel=1e-7, abs=0)
    assert end.reproduction == pytest.approx(10 * beta * S, rel=1e-7)


def test_the_end_comes_after_the_last_intervention():
    # By day 3,000 infection is down to 1e-133, and still there.
    end = final_state(closed_sir(0.3, 1e-3).with_intervention("beta", 0, 3000, value=0))
    assert end["S"] == pytest.approx(final_size(3, 0.999, 0), rel=1e-7)


def test_an_infection_that_stays_is_reported_as_such():
    flows = ["S -> I: 0.3 * S * I", "I -> S: 0.1 * I"]
    end = final_state(model_of(["I"], None, {"S": 0.99, "I": 0.01}, {}, flows).scenario())
    assert end["I"] == pytest.approx(2 / 3, rel=1e-8)
    assert "does not end" in end.notes[0]


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (load_model("siqr").scenario(), "keeps adding people"),
        (load_model("seasonal").scenario(), "'birth' keeps adding"),
        (sis().scenario(), "still rise and fall"),
    ],
)
def test_without_a_final_state_the_error_says_why(scenario, cause):
    with pytest.raises(QcoreError, match=cause):
        final_state(scenario)


@pytest.mark.parametrize("seed", range(40))
def test_runs_bear_out_the_table_of_L_and_A2(seed):
    rng = np.random.default_rng(seed)
    scenario = random_sars(rng).replace({"a": rng.choice([0, 0.01])})
    L, A2 = sars.bounds(scenario)
    response = 1 + 110 * scenario.parameters["a"]
    cases = [(0.9 * L, "dies out", [False, False]), (1.1 * A2, "runs out", [True, True])]
    if A2 > 1.2 * L:
        cases.append(((L + A2) / 2, "depends on the start", [False, True]))
    for beta_tilde, fate, runs_out in cases:
        changed = scenario.replace({"beta": beta_tilde * response})
        ends = [final_state(sars.seeded(changed, share))["S"] for share in (1e-6, 0.999)]
        assert outlook(changed).fate == fate
        # With a response, even a small seed grows before it is checked.
        skipped = int(response > 1 and fate == "depends on the start")
        assert [S == 0 for S in ends][skipped:] == runs_out[skipped:]
    plain = scenario.replace({"a": 0, "beta": A2})
    assert reproduction_number(plain).value == pytest.approx(1, rel=1e-12)


def test_slow_travellers_let_S_run_out_below_L():
    inside = SARS.scenario("fig-5-2", {"beta": 0.25, "gamma_2": 0.01})
    outside = inside.replace({"imports": 1, "imports_until": 10})
    assert outlook(inside).fate == "dies out"
    assert (sars.bounds(outside), outlook(outside).fate != "dies out") == (None, True)
    assert "cases are imported" in sars.outside_theorem(outside)


def test_at_R_of_1_without_quarantine_the_runs_decide():
    scenario = SARS.scenario("fig-5-2", {"q_1": 0, "beta": 0.3})
    assert susceptibles_left(scenario)[0]["S"] == 0
    assert outlook(scenario).fate != "dies out"


@pytest.mark.parametrize("name", SARS.parameters)
def test_any_rate_at_0_gives_an_outlook_or_a_named_reason(name):
    scenario = SARS.scenario("fig-5-2", {name: 0})
    try:
        outlook(scenario)
    except QcoreError as error:
        assert "never recover or die" in str(error)  # noqa: PT017
    else:
        assert 0 <= susceptibles_left(scenario)[0]["S"] <= 100


def test_the_escape_curve_marks_the_bounds_and_resolves_its_jumps():
    scenario = SARS.scenario("fig-5-1")
    curve = sars.escape_curve(scenario, "beta", 0, 1.5)
    assert dict(curve.marks) == pytest.approx({"L": 0.3, "A2": PRESETS["fig-5-1"]["A2"]})
    assert curve.reproduction == pytest.approx(curve.beta_tilde / PRESETS["fig-5-1"]["A2"])
    for shares, seed in ((curve.small_seed, 1e-4), (curve.large_seed, 0.5)):
        assert ((np.abs(np.diff(shares)) <= 0.03) | (np.diff(curve.values) < 0.002)).all()
        for value, share in list(zip(curve.values, shares, strict=True))[:30:5]:
            start = {"S": 1 - seed, "I": seed}
            end = final_state(scenario.replace({"beta": value}, start))
            assert share == pytest.approx(end["S"], abs=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_the_conjectured_point_is_a_saddle_of_the_papers_ratio_system(seed):
    rng = np.random.default_rng(seed)
    scenario = random_sars(rng)
    beta = np.interp(rng.uniform(0.05, 0.95), [0, 1], sars.bounds(scenario))
    p, q = scenario.parameters, 0.05 + scenario.parameters["gamma_3"]

    def slopes(W):
        W1, W2, W3 = [*W, 0][:3]
        force = beta * (1 + p["alpha_A"] * W3) / (1 + W1 + W2 + p["alpha_A"] * W3)
        rates = [
            -force * W1,
            force * W1 - (p["mu"] + p["q_1"]) * W2,
            p["q_1"] * W2 - p["gamma_1"] * W3,
        ]
        return np.array(rates[: len(W)]) - (p["mu"] * W2 - q) * W

    point = sars_ratios.saddle(scenario.replace({"beta": beta}))
    W = np.array(list(point.ratios.values()))
    assert slopes(W) == pytest.approx(0, abs=1e-10)
    jacobian = np.transpose([slopes(W + 1e-20j * unit).imag / 1e-20 for unit in np.eye(len(W))])
    assert np.poly(point.eigenvalues) == pytest.approx(np.poly(jacobian), abs=1e-9)
    assert point.eigenvalues[0].real > 0 > point.eigenvalues[1].real


@pytest.mark.parametrize(
    ("values", "name", "limit"),
    [
        ({"beta": 0.7}, "E0", (0, 0)),
        ({"beta": 1.5, "gamma_3": 0.65, "gamma_1": 0.6}, "E23*", (0, 1.5)),
        ({"beta": 0.7, "gamma_1": 0.1}, "Ẽ0", (0, 0)),
        ({"beta": 0.9, "gamma_1": 0.1, "gamma_3": 0.65}, "Ẽ2", (0, 1.5)),
        ({"beta": 0.2, "gamma_1": 0.01}, "Ẽ12", (0.5, 0.5)),
    ],
)
def test_the_ratios_tend_to_the_papers_equilibrium_that_is_said_to_attract(values, name, limit):
    scenario = SARS.scenario("fig-5-1", values, {"S": 0.01})
    attracting = [x for x in sars_ratios.attractors(scenario) if x.low < values["beta"] < x.high]
    assert [each.name for each in attracting if each.runs_out] == [name]
    _, ratios = sars_ratios.ratios_to_infectious(scenario, 300)
    assert (ratios["S"][-1], ratios["E"][-1]) == pytest.approx(limit, abs=1e-4)
