"""Groups: their syntax, and that a grouped model is the one that it abbreviates."""

import pickle
import random
import re

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import qcore
from qcore.analysis.fitting.sample import sample_outbreak
from qcore.formulas.evaluation import evaluate, evaluate_at_start
from qcore.io.library import starter_text
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.unused import unused
from qcore.io.model_file.writing import with_values
from qcore.model.formulas import formula_in
from tests.helpers.ages import AGES, BY_HAND, STAGED
from tests.helpers.small_models import SIR, model

TIMES = np.linspace(0, 150, 16)


def grouped_sir(labels, S, I, C, rate="beta * S * C @ (I / (S + I + R))", more=""):
    return model(
        f'infection = "S -> I: {rate}"; recovery = "I -> R: gamma * I"; {more}',
        f'S = {{ by = "g", initial = {S} }}; I = {{ by = "g", initial = {I} }}; R = {{ by = "g" }}',
        f'beta = 0.3; gamma = 0.1; C = {{ by = ["g", "g"], value = {C} }}',
        tail=f'[groups]; g = {labels}; [outputs]; cases = "infection"',
    )


def test_three_ages_give_the_worked_R_and_final_sizes():
    s = parse_model(AGES).scenario()
    end, left = qcore.final_state(s), [241.5218, 1780.7641, 1124.8625]
    assert qcore.reproduction_number(s).value == pytest.approx(2.0921065, abs=1e-7)
    assert [end[f"S[{age}]"] for age in ("child", "adult", "old")] == pytest.approx(left, abs=1e-4)
    assert end["S"] == pytest.approx(sum(left), abs=2e-4)


def test_a_whole_name_adds_up_its_groups_and_stages():
    run = qcore.simulate(parse_model(AGES).scenario(), TIMES)
    ages, stages = ("child", "adult", "old"), [f"stage {k}" for k in (1, 2, 3, 4)]
    assert run["E[old]"] == pytest.approx(sum(run[f"E[old, {each}]"] for each in stages))
    assert run["E[stage 2]"] == pytest.approx(sum(run[f"E[{age},stage 2]"] for age in ages))
    assert run["E"] == pytest.approx(sum(run[f"E[{age}]"] for age in ages))
    assert run["N[old]"] == pytest.approx(2000)
    assert run["N"] == pytest.approx(10_000)
    assert run.total("infection[child]") == pytest.approx(2000 - run["S[child]"])
    with pytest.raises(qcore.QcoreError, match=r"Did you mean 'I\[old\]'"):
        run["I[odl]"]


@pytest.mark.parametrize(
    "grouped",
    [
        grouped_sir(["all"], [990], 10, [[1]]),
        grouped_sir(["a", "b"], 495, 5, [[0.9, 0.1], [0.3, 0.7]]),
        grouped_sir([1, 2, 3], [99, 297, 594], [1, 3, 6], 0, "beta * S * sum(I) / sum(S + I + R)"),
    ],
    ids=["one group", "identical groups", "well mixed"],
)
def test_one_group_or_identical_groups_give_the_plain_model(grouped):
    ours, plain = (qcore.simulate(each.scenario(), TIMES) for each in (grouped, SIR))
    for name in ("S", "I", "cases"):
        assert ours[name] == pytest.approx(plain[name], rel=1e-7)
    assert qcore.reproduction_number(grouped.scenario()).value == pytest.approx(3)


def test_a_grouped_staged_model_has_the_R_and_equilibria_of_the_one_written_by_hand():
    ours, theirs = (parse_model(text).scenario() for text in (STAGED, BY_HAND))
    R = qcore.reproduction_number(theirs).value
    assert R > 1
    assert qcore.reproduction_number(ours).value == pytest.approx(R, rel=1e-10)
    assert qcore.simulate(ours, TIMES).states == pytest.approx(
        qcore.simulate(theirs, TIMES).states, rel=1e-7
    )
    found, expected = qcore.equilibria(ours), qcore.equilibria(theirs)
    assert [each.stable for each in found] == [each.stable for each in expected] == [False, True]
    for a, b in zip(found, expected, strict=True):
        assert list(a.state.values()) == pytest.approx(list(b.state.values()), rel=1e-8)
    assert found[1].state["I"] == pytest.approx(expected[1].state["I1"] + expected[1].state["I2"])
    indices, by_hand = qcore.sensitivity_indices(ours), qcore.sensitivity_indices(theirs)
    assert indices["q[15+]"] == pytest.approx(by_hand["q2"])
    assert indices["C"] == pytest.approx(1)
    diagram = qcore.bifurcation_diagram(ours, "q[15+]", 0.05, 0.1)
    branch = next(each for each in diagram.branches if each.endemic)
    assert branch["I"][branch.values.argmax()] == pytest.approx(found[1].state["I"], rel=1e-6)


def test_it_has_the_stochastic_means_of_the_one_written_by_hand():
    ours, theirs = (
        qcore.simulate_stochastic(parse_model(text).scenario(), [15, 40], runs=1500, seed=seed)
        for seed, text in enumerate((STAGED, BY_HAND))
    )
    for a, b in (
        (ours["Eq[15+]"], theirs["Qa2"] + theirs["Qb2"]),
        (ours["I"], theirs["I1"] + theirs["I2"]),
        (ours.total("cases[0-14]"), theirs.total("infection1")),
    ):
        error = np.sqrt((a.var(axis=0) + b.var(axis=0)) / 1500)
        assert (abs(a.mean(axis=0) - b.mean(axis=0)) < 4 * error).all()
        assert (error < 0.05 * b.mean(axis=0)).all()


def test_a_row_of_the_matrix_is_the_group_at_risk():
    one_way = grouped_sir(["a", "b"], 100, [0, 10], [[1, 0], [5, 1]])
    assert qcore.simulate(one_way.scenario(), [50])["S[a]"][0] == 100
    turned = one_way.scenario(parameters={"C": np.array([[1, 5], [0, 1]])})
    assert qcore.simulate(turned, [50])["S[a]"][0] < 10


def test_a_matrix_of_rates_moves_people_from_each_row_to_each_column():
    M = np.array([[7, 0.1, 0], [0.02, 0, 0.3], [0.05, 0, 0]])
    travel = grouped_sir(["x", "y", "z"], [90, 10, 0], 0, M.tolist(), more='go = "S -> S: C * S"')
    run = qcore.simulate(travel.scenario(), [8])
    expected = [90, 10, 0] @ expm(8 * (M - np.diag(M.sum(axis=1))))
    assert [run[f"S[{place}]"][0] for place in "xyz"] == pytest.approx(expected, rel=1e-8)


def test_two_groupings_cross_and_a_matrix_mixes_one_of_them():
    crossed = model(
        'infection = "S -> I: risk_of * S * C @ (sum(I, risk) / sum(S + I, risk))";'
        'recovery = "I -> : I"; shielding = "S[old,high] -> S[old,low]: 0 * S[old,high]"',
        'S = { by = ["age", "risk"], initial = [[30, 10], [10, 10]] };I = { by = ["age", "risk"] }',
        'risk_of = { by = "risk", value = [1, 3] };'
        'C = { by = ["age", "age"], value = [[2, 1], [4, 0]] }',
        tail='[groups]; age = ["young", "old"]; risk = ["low", "high"]',
    )
    K = np.diag([30 + 3 * 10, 10 + 3 * 10]) @ [[2, 1], [4, 0]] @ np.diag([1 / 40, 1 / 20])
    s = crossed.scenario()
    assert qcore.reproduction_number(s).value == pytest.approx(max(np.linalg.eigvals(K)))
    assert qcore.simulate(s, [0])["S[high]"][0] == 20


def test_a_scenario_sets_one_entry_every_entry_or_a_list():
    ages = parse_model(AGES)

    def values(**changes):
        chosen = ages.scenario(**changes)
        found = {**chosen.parameters, **chosen.initial}
        return [
            found[name] for name in ages.members("delta" if "parameters" in changes else "E[old]")
        ]

    assert values(parameters={"delta[old]": 1}) == [0, 0.05, 1]
    assert values(parameters={"delta": 0.2}) == [0.2, 0.2, 0.2]
    assert values(parameters={"delta": [1, 2, 3]}) == [1, 2, 3]
    assert values(initial={"E": [1, 2, 3]}) == values(initial={"E[old]": 3}) == [3, 0, 0, 0]
    assert ages.scenario(parameters={"C[old]": [7, 8, 9]}).parameters["C[old,adult]"] == 8
    with pytest.raises(qcore.QcoreError, match="one number, or a list of 3"):
        ages.scenario(parameters={"delta": [1, 2]})
    with pytest.raises(qcore.QcoreError, match=r"δ\[adult\] must be a number of at least 0"):
        ages.scenario(parameters={"delta": [1, -2, 3]})
    with pytest.raises(qcore.QcoreError, match=r"one is needed here, such as 'delta\[child\]'"):
        qcore.bifurcation_diagram(ages.scenario(), "delta", 0, 1)


FOLLOWING = AGES.replace("initial = [2000, 5995, 2000]", 'initial = "size - I"').replace(
    "[parameters]", '[parameters]\nsize = { by = "age", value = [2000, 6000, 2000] }'
)


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"C[old,child]": 2, "delta": 0.1, "size[old]": 50}},
        {"initial": {"S[child]": 7, "I": [1, 2, 3], "E[adult]": 4}},
        {"initial": {"E[old,stage 3]": 5}},
    ],
)
def test_a_scenario_written_back_to_a_file_is_the_same_scenario(changes):
    s = parse_model(FOLLOWING).scenario(**changes)
    assert s.initial["S[adult]"] + s.initial["I[adult]"] == 6000
    again = parse_model(with_values(s)).scenario()
    assert (again.parameters, again.initial) == (s.parameters, s.initial)
    assert pickle.loads(pickle.dumps(s)) == s


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I + I[adult]", 10),
        ("sum(delta * S)", 0.05 * 5995 + 0.15 * 2000),
        ("3 * delta", 0.2),
        ("isolation + recovery[old]", 0.25),
        ("sum(C[old] * S / N)", 0.5 + 3 * 5995 / 6000 + 3),
        ("I > 4 and not I[old] > 0 or t > 1", 1),
    ],
)
def test_a_formula_outside_the_file_reads_a_whole_name_as_its_total(text, expected):
    ages = parse_model(AGES)
    s = ages.scenario()
    known = evaluate_at_start(ages.definitions, {**s.parameters, **s.initial})
    assert evaluate(formula_in(ages, text), known) == pytest.approx(expected)


def test_names_that_stored_files_use_keep_their_meaning():
    stored = model(
        'flow = "S -> I: sum * S + not"; min = "I -> S: groups * I"',
        "S = 10; I = 0",
        "sum = 0.1; not = 0; groups = 0; by = 1",
        tail='[definitions]; flow = "2"; [events]; jump = { at = 0, set = { S = "min(flow, 3)" } }',
    )
    assert qcore.simulate(stored.scenario(), [5])["S"][0] == pytest.approx(2 * np.exp(-0.5))


def test_an_idle_name_is_noted_once_for_all_its_groups():
    idle = AGES.replace("[parameters]", '[parameters]\nspare = { by = "age", value = 1 }')
    assert unused(parse_model(AGES)) == []
    assert unused(parse_model(idle)) == ["Nothing depends on the parameter spare."]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"adult", "old"]', '"adult", "adult"]', "Line 5, .*listed twice"),
        ('"old"]', '">65"]', r"Line 5, .*65\+"),
        ('E = { by = "age"', 'E = { by = "agee"', "Line 9, .*Did you mean 'age'"),
        ("[0, 5, 0]", "[0, 5]", "Line 10, .*a list of 3"),
        ("[0.5, 3, 3]]", "[0.5, 3]]", "Line 19, .*3 lists of 3"),
        ("[0, 0.05, 0.15]", '[0, "a", 0.15]', "Line 18, .*must be a number"),
        ("C @ (I / N)", "C * I / N", "Line 23, .*Write a matrix product with @"),
        ("C @ (I / N)", "sigma @ I", "Line 23, .*left of @"),
        ("C @ (I / N)", "C @ gamma", "Line 23, .*right of @ must differ by age"),
        ("C @ (I / N)", "C", "Line 26, .*matrix"),
        ("delta * I", "delta[odl] * I", "Line 28, .*Did you mean 'old'"),
        ("delta * I", "gamma[old] * I", "Line 28, .*Write gamma without it"),
        ('"I -> Q', '"I[old] -> Q[old]', "Line 28, .*differs by age.*sum"),
        ("count = 4", "count = 2.5", "Line 33, .*whole number"),
        ("count = 4", "count = 300", "Line 9, .*number 903"),
        ('["onset"]', '["onste"]', "Line 33, .*Did you mean 'onset'"),
        (
            "count = 4 }",
            'count = 4 }\nagain = { flows = ["onset"], count = 2 }',
            "Line 34, .*one entry",
        ),
    ],
)
def test_a_slip_is_named_with_its_line(right, wrong, message):
    assert right in AGES
    with pytest.raises(qcore.QcoreError, match=message):
        parse_model(AGES.replace(right, wrong, 1))


PIECES = [
    *("[", "]", "[]", "[old]", "[15+]", "[stage 2]", ",", "@", "@ C", "sum(", ")", "sum(I)", "C *"),
    *('"', '"age"', "age", "by", "0", "-1", "1e400", "true", "[[1]]", "{}", "E", "+", "->", "not"),
    *("1979-05-27", "nan", "2 ", " and ", "sum(C, age)", "exp(sum(2))", "t", "C @ C", "I @ C"),
]


def test_damaged_syntax_gives_a_model_or_an_error_with_its_line():
    rng, read = random.Random(15), 0
    for _ in range(700):
        text = rng.choice([AGES, STAGED, FOLLOWING, starter_text("seir-ages")])
        tokens = re.findall(r"\w+|\s+|.", text)
        for _ in range(rng.randint(1, 2)):
            place = rng.choice([k for k, each in enumerate(tokens) if not each.isspace()])
            piece = rng.choice([*PIECES, "", rng.choice(tokens)])
            tokens[place] = rng.choice([piece, piece + tokens[place], tokens[place] + piece])
        try:
            damaged = parse_model("".join(tokens))
        except qcore.QcoreError as error:
            assert re.match(r"Line \d+|'\w+': the model needs", str(error)), "".join(tokens)  # noqa: PT017
            continue
        known = {"t", *damaged.compartments, *damaged.parameters, *damaged.definitions}
        for flow in damaged.flows.values():
            assert {*flow.sources, *flow.targets} <= damaged.compartments.keys()
            assert {symbol.name for symbol in flow.rate.free_symbols} <= known
        read += 1
    assert 20 < read < 400


def test_a_group_with_no_people_does_not_count():
    waning = 'waning = "R -> S: 0.01 * R"'
    both = grouped_sir(["a", "b"], [990, 0], [10, 0], [[1, 2], [3, 4]], more=waning).scenario()
    found = qcore.equilibria(both)
    assert qcore.reproduction_number(both).value == pytest.approx(3)
    assert qcore.sensitivity_indices(both)["gamma"] == pytest.approx(-1)
    assert [each.state["S"] for each in found] == pytest.approx([1000, 1000 / 3])
    assert not found.notes
    assert qcore.quarantine_length(both, 1, noticed=[]).needed == pytest.approx(10 * np.log(3))


def test_labelled_values_are_read_by_label_and_not_by_position():
    two = grouped_sir(["0-4", "65+"], 495, 5, 1)
    table = pd.DataFrame([[4, 3], [2, 1]], index=["65+", "0-4"], columns=["65+", "0-4"])
    for C in (table, pd.DataFrame([[1, 2], [3, 4]]), {"65+": [3, 4], "0-4": {"65+": 2, "0-4": 1}}):
        assert [*two.scenario(parameters={"C": C}).parameters.values()][2:] == [1, 2, 3, 4]
    assert two.scenario(initial={"S": table["0-4"]}).initial["S[65+]"] == 3
    with pytest.raises(qcore.QcoreError, match=r"labelled 0-4, 65\+, each once, and not old"):
        two.scenario(initial={"S": {"old": 1}})


def test_a_fit_observes_a_formula_and_frees_a_staged_start(tmp_path):
    stages = '[stages]; ill = { flows = ["recovery"], count = 2 }'
    s = model(
        'infection = "S -> I: beta * S * I / 1e5"; recovery = "I -> R: 0.1 * I"',
        "S = 1e5; I = 40; R = 0",
        "beta = 0.3",
        tail=f'{stages}; [outputs]; cases = "0.5 * infection"',
    ).scenario()
    left = qcore.simulate(s.replace(initial={"I": 100}), range(21))["S"]
    table = "".join(f"{day},{count}\n" for day, count in enumerate(-np.diff(left) / 2, 1))
    (tmp_path / "cases.csv").write_text(f"day,new\n{table}")
    cases = qcore.read_cases(tmp_path / "cases.csv")
    found = qcore.fit(s, cases, "cases", ["initial.I"], "least-squares", draws=0)
    assert found.estimates["initial.I"] == pytest.approx(100, rel=1e-4)
    assert sample_outbreak(s, 200).counts.sum() == pytest.approx(5e4, rel=0.1)
