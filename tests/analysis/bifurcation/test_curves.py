"""Curves of bifurcations across two parameters, and the direction of Hopf points."""

from functools import cache
from itertools import count

import numpy as np
import pytest
import sympy

import qcore
from qcore.analysis.bifurcation.diagram import bifurcation_diagram
from qcore.engine.continuation.implicit import ImplicitCurve
from qcore.engine.time_budget import Interruption
from tests.helpers.closed_forms import quarantine_quadratic, quarantine_reproduction
from tests.helpers.files import FAULTS
from tests.helpers.small_models import model, model_of

SIRS_FLOWS = ["S -> I: beta * S * I * (1 + 10 * I)", "I -> R: I", "R -> S: w * R"]


def scenario_of(compartments, parameters, flows, infected=("I",)):
    return model_of(list(infected), "", compartments, parameters, flows).scenario()


def sirs():
    return scenario_of({"S": 0.99, "I": 0.01, "R": 0}, {"beta": 0.9, "w": 0.2}, SIRS_FLOWS)


def of_kind(found, kind):
    return [curve for curve in found.curves if curve.kind == kind]


def places(points):
    return np.array([(point.x, point.y) for point in points])


def test_the_worked_bogdanov_takens_points_end_the_hopf_curves_on_the_fold():
    found = qcore.bifurcation_curves(sirs(), x=("beta", 0.3, 1.2), y=("w", 0.05, 1))
    assert [point.kind for point in found.points] == ["bogdanov-takens"] * 2
    worked = np.array([(0.83553771, 0.30965394), (0.95185429, 0.18514328)])
    assert places(found.points) == pytest.approx(worked, abs=1e-8)
    ends = [
        (c.x[k], c.y[k]) for c in of_kind(found, "hopf") for k in (0, -1) if c.period[k] == np.inf
    ]
    assert np.array(sorted(ends)) == pytest.approx(worked, abs=1e-8)
    # At rest β (1 - k I)(1 + 10 I) = 1 with k = 1 + 1 / w, whose roots meet on the fold.
    (fold,), (threshold,) = of_kind(found, "fold"), of_kind(found, "transcritical")
    k = 1 + 1 / fold.y
    assert fold.x == pytest.approx(40 * k / (10 + k) ** 2, rel=1e-8)
    assert threshold.x == pytest.approx(1, rel=1e-8)
    assert places(found.direction_changes) == pytest.approx(np.array([[1, 1 / 9]]), abs=1e-7)
    assert found.notes == ()


@pytest.mark.slow
def test_the_worked_hopf_curve_passes_through_its_three_points():
    scenario = qcore.load_model(FAULTS / "recurring-waves.toml").scenario()
    found = qcore.bifurcation_curves(scenario, x=("delta", 0, 4), y=("eps", 0.001, 0.6))
    (hopf,) = of_kind(found, "hopf")
    assert sorted(hopf.y[np.isclose(hopf.x, 0.8)]) == pytest.approx(
        [0.00341635, 0.14555825], abs=1e-8
    )
    assert hopf.y[np.isclose(hopf.x, 1.6)] == pytest.approx([0.39457411], abs=1e-8)
    assert (found.points, found.notes) == ((), ())


@pytest.mark.slow
def test_the_mass_quarantine_fold_is_where_the_papers_quadratic_has_a_double_root():
    scenario = qcore.load_model("mass-quarantine").scenario("backward")
    found = qcore.bifurcation_curves(scenario, x=("beta", 0, 3), y=("r", 0, 1))
    threshold, fold = found.curves
    for beta, r in zip(fold.x, fold.y, strict=True):
        a2, a1, a0 = quarantine_quadratic({**scenario.parameters, "beta": beta, "r": r})
        assert a1 * a1 == pytest.approx(4 * a0 * a2, rel=1e-7, abs=1e-8)
    for beta, r in zip(threshold.x, threshold.y, strict=True):
        R = quarantine_reproduction({**scenario.parameters, "beta": beta, "r": r})
        assert pytest.approx(1, rel=1e-8) == R
    (change,) = found.direction_changes
    assert (change.kind, change.y) == ("backward", pytest.approx(0.0153883, abs=1e-7))
    assert (fold.y.min(), fold.y.max()) == pytest.approx((change.y, 1), abs=2e-6)


@pytest.mark.slow
def test_a_cusp_lies_where_a_cubic_has_a_triple_root():
    # I' / I = b - k I + 6 I² - I³, which is -(I - 2)³ at b = 8, k = 12.
    flows = ["S -> I: (b + 1 + 6 * I^2) * S * I", "I -> : (1 + k * I + I^3) * I"]
    flows += ["-> S: 1 - S + (b + 1 + 6 * I^2) * S * I"]
    scenario = scenario_of({"S": 1, "I": 0.1}, {"b": 3, "k": 5}, flows)
    found = qcore.bifurcation_curves(scenario, x=("b", 1, 12), y=("k", 4, 15))
    assert [point.kind for point in found.points] == ["cusp"]
    assert places(found.points) == pytest.approx(np.array([[8, 12]]), rel=1e-8)
    (fold,) = of_kind(found, "fold")
    p, q = fold.y - 12, 2 * fold.y - 16 - fold.x
    assert 4 * p**3 == pytest.approx(-27 * q**2, abs=1e-6)


@cache
def planar_coefficient():
    """Return Guckenheimer and Holmes's formula (3.4.11), for the SIRS's Hopf points."""
    I, R, beta, w, x, y = sympy.symbols("I R beta w x y")
    f = sympy.Matrix([beta * (1 - I - R) * I * (1 + 10 * I) - I, I - w * R])

    def coefficient(values):
        (a, b), (c, d) = np.array(f.jacobian([I, R]).subs(values), dtype=float)
        omega = np.sqrt(a * d - b * c)
        T = sympy.Matrix([[b, 0], [-a, -omega]])  # to x' = -ω y, y' = ω x
        moved = sympy.Matrix([values[I], values[R]]) + T * sympy.Matrix([x, y])
        g, h = T.inv() * f.subs({**values, I: moved[0], R: moved[1]}, simultaneous=True)

        def D(function, *by):
            return float(function.diff(*by).subs({x: 0, y: 0}))

        third = D(g, x, x, x) + D(g, x, y, y) + D(h, x, x, y) + D(h, y, y, y)
        second = D(g, x, y) * (D(g, x, x) + D(g, y, y)) - D(h, x, y) * (D(h, x, x) + D(h, y, y))
        second += D(g, y, y) * D(h, y, y) - D(g, x, x) * D(h, x, x)
        # For a mode of length 1 in the relative changes of S, I and R.
        mode = np.array(T, dtype=float) @ [1, -1j] / 2
        relative = [
            mode.sum() / (1 - values[I] - values[R]),
            mode[0] / values[I],
            mode[1] / values[R],
        ]
        return (third + second / omega) / 16 / omega / np.linalg.norm(relative) ** 2

    return lambda point, value: coefficient(
        {I: point.state["I"], R: point.state["R"], beta: point.value, w: value}
    )


@pytest.mark.slow
@pytest.mark.parametrize("w", [0.05, 0.15, 0.28])
def test_the_lyapunov_coefficient_is_that_of_the_planar_formula(w):
    diagram = qcore.bifurcation_diagram(sirs().replace({"w": w}), "beta", 0.3, 1.2)
    (point,) = (each for each in diagram.points if each.kind == "hopf")
    assert point.lyapunov == pytest.approx(planar_coefficient()(point, w), rel=1e-6)
    assert point.criticality == "supercritical"


@pytest.mark.slow
def test_each_side_of_a_bautin_point_has_the_cycle_that_its_direction_promises():
    scenario = qcore.load_model(FAULTS / "two-close-hopf-points.toml").scenario()
    found = qcore.bifurcation_curves(scenario, x=("beta", 1.01, 2), y=("e", 0.003, 0.02))
    (hopf,), (bautin,) = of_kind(found, "hopf"), found.direction_changes
    assert bautin.kind == "bautin"
    for e in (0.85 * bautin.y, 1.15 * bautin.y):
        diagram = bifurcation_diagram(scenario.replace({"e": e}), "beta", 1.01, 1.3, cycles=True)
        point = min(diagram.points, key=lambda each: abs(each.value - bautin.x))
        (cycle,) = (x for x in diagram.branches if x.least is not None and point.value in x.values)
        assert cycle.stable == (point.criticality == "supercritical") == (e > bautin.y)
        nearest = np.hypot(hopf.x - point.value, 50 * (hopf.y - e)).argmin()
        assert hopf.lyapunov[nearest] * point.lyapunov > 0


@pytest.mark.slow
def test_closed_loops_are_found_between_the_lines_that_are_searched():
    # Both depend on the distance from (1.3, 2.6) alone, so each curve is a circle about it.
    distance = "((a - 1.3)^2 + (c - 2.6)^2)"
    flows = [f"S -> I: 1.5 / (1 + 50 * {distance}) * S * I", "I -> S: I"]
    values, ranges = {"a": 3.5, "c": 0.5}, {"x": ("a", 0, 4), "y": ("c", 0, 4)}
    found = qcore.bifurcation_curves(scenario_of({"S": 0.9, "I": 0.1}, values, flows), **ranges)
    flows = [SIRS_FLOWS[0].replace("beta", "1.2"), SIRS_FLOWS[1]]
    flows += [f"R -> S: (0.22 + 0.1 * {distance}) * R"]
    waves = qcore.bifurcation_curves(
        scenario_of({"S": 0.99, "I": 0.01, "R": 0}, values, flows), **ranges
    )
    onset = qcore.bifurcation_diagram(sirs().replace({"beta": 1.2}), "w", 0.2, 0.3).points[0].value
    for result, kind, squared in (
        (found, "transcritical", 0.01),
        (waves, "hopf", 10 * onset - 2.2),
    ):
        (loop,) = result.curves
        assert (loop.kind, loop.x[0], loop.y[0]) == (kind, loop.x[-1], loop.y[-1])
        around = loop.x - 1.3 + 1j * (loop.y - 2.6)
        assert np.abs(around) ** 2 == pytest.approx(squared, rel=1e-6)
        assert abs(np.angle(around[1:] / around[:-1]).sum()) == pytest.approx(2 * np.pi)


@pytest.mark.slow
def test_a_second_strain_invades_where_its_own_R_overtakes_the_first():
    flows = [
        "-> S: 1",
        "S -> : S",
        "S -> I: a * S * I",
        "S -> J: b * S * J",
        "I -> : I",
        "J -> : J",
    ]
    flows += ["I -> J: 0.5 * I * J"]
    scenario = scenario_of({"S": 1, "I": 0.1, "J": 0.1}, {"a": 3, "b": 2}, flows, ("I", "J"))
    found = qcore.bifurcation_curves(scenario, x=("a", 0.2, 4), y=("b", 0.2, 4))
    for curve in (each for each in found.curves if not each.invasion):
        assert np.maximum(curve.x, curve.y) == pytest.approx(1, rel=1e-6)
    # J invades I's equilibrium, with S = 1 / a and I = 1 - S, and the other way round.
    gaps = [
        [
            np.abs(c.y / c.x + 0.5 * (1 - 1 / c.x) - 1).max(),
            np.abs(c.x / c.y - 0.5 * (1 - 1 / c.y) - 1).max(),
        ]
        for c in found.curves
        if c.invasion
    ]
    assert sorted(np.argmin(gaps, axis=1)) == [0, 1]
    assert np.min(gaps, axis=1).max() < 1e-6


@pytest.mark.slow
def test_stages_and_a_total_that_follows_a_parameter_keep_the_hopf_curve_exact():
    staged = model(
        'i = "S -> I: beta * S * I"; r = "I -> R: I"; waning = "R -> S: e / 3 * R"',
        'S = "N - 0.01"; I = 0.01; R = 0',
        "beta = 5; e = 0.005; N = 1",
        tail='[stages]; immunity = { flows = ["waning"], count = 3 }',
    )
    found = qcore.bifurcation_curves(staged.scenario(), x=("N", 0.21, 1), y=("e", 0.002, 0.02))
    (hopf,) = of_kind(found, "hopf")
    for N, e, period in zip(hopf.x, hopf.y, hopf.period, strict=True):
        # With force F = β I: s + F (1 + Σ e^k / (s + e)^(k + 1)) = 0 at s = iω.
        force, s = 5 * (N - 0.2) / (1 + 3 / e), 2j * np.pi / period
        assert s == pytest.approx(-force * (1 + sum(e**k / (s + e) ** (k + 1) for k in range(3))))


@pytest.mark.slow
def test_a_curve_that_stops_early_says_where_and_why():
    flows = ["-> S: 1 + b * S", "S -> : S", "S -> I: beta * (1 - b) * S * I", "I -> : I"]
    scenario = scenario_of({"S": 1, "I": 1}, {"beta": 2, "b": 0}, flows)
    found = qcore.bifurcation_curves(scenario, x=("b", 0, 2), y=("beta", 0, 3))
    (threshold,) = found.curves
    assert threshold.y == pytest.approx(1, rel=1e-6)
    assert threshold.x.max() == pytest.approx(1, abs=1e-3)
    assert any("threshold curve ends at" in note and "undefined" in note for note in found.notes)


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ("beta", ("w", 0, 1), "name and range"),
        (("beta", 0, 1), ("beta", 0, 1), "two different"),
        (("beta", 1, 0), ("w", 0, 1), "must end above"),
        (("bta", 0, 1), ("w", 0, 1), "beta"),
    ],
)
def test_a_bad_range_is_named(x, y, cause):
    with pytest.raises(qcore.QcoreError, match=cause):
        qcore.bifurcation_curves(sirs(), x, y)


def test_an_interruption_within_a_compiled_step_reaches_the_caller():
    calls = count()

    def circle(z):
        if next(calls) == 8:
            raise Interruption
        return np.array([z @ z - 1]), 2 * z[None]

    curve = ImplicitCurve(circle, 2, np.array([[-2.0, -2.0], [2.0, 2.0]]), 1.0, 1e-6)
    with pytest.raises(Interruption):
        curve.through(curve.onto(np.array([1.0, 0.0])))
