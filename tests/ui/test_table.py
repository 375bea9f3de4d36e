"""A plot can be redrawn from its CSV, and no spreadsheet runs any of it."""

import csv
import io
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from components.ui.chart import Axis, Chart, line, with_gaps
from components.ui.table import Table, chart_table, table_csv
from tests.helpers.asking import answers
from tests.helpers.small_models import SIR, model

FEW = {"view": "uncertainty", "random.draws": "40", "random.runs": "8", "days": "20"}


def rows_of(page, query, panel, number=0):
    return list(csv.DictReader(io.StringIO(answers(page, query, [panel], "csv")["csv"][number])))


def test_each_run_of_the_portrait_has_a_number_and_the_times_of_its_points():
    runs = {}
    for row in rows_of(SIR, {"view": "dynamics"}, "phase-portrait"):
        _, S, I, run, t = row.values()
        if run:
            runs.setdefault(run, []).append([float(t), float(S), float(I)])
    assert sorted(map(int, runs)) == list(range(1, 14))
    for points in runs.values():
        t, S, I = np.array(points).T

        def slope(_, x, N=S[0] + I[0]):
            return [-0.3 * x[0] * x[1] / N, (0.3 * x[0] / N - 0.1) * x[1]]

        solved = solve_ivp(slope, (0, t[-1]), [S[0], I[0]], t_eval=t, rtol=1e-10, atol=1e-12)
        assert np.array([S, I]) == pytest.approx(solved.y, rel=1e-4, abs=1e-6)


def test_the_portrait_lists_an_equilibrium_where_it_is_and_not_where_it_is_drawn():
    rows = rows_of("siqs", {"view": "dynamics", "portrait.scale": "logarithmic"}, "phase-portrait")
    (unstable,) = ([*row.values()][1:3] for row in rows if row["Series"] == "Unstable equilibrium")
    assert [float(each) for each in unstable] == pytest.approx([100, 0])  # S = b / d


def test_the_edges_of_a_band_are_named_for_their_quantiles():
    decay = model('out = "I -> : k * I"', "I = 1", "k = 1")
    query = FEW | {"range.k": "0:2", "random.draws": "1000", "days": "1"}
    last = rows_of(decay, query, "bands")[-1]
    edges = {
        float(m[1]): float(last[m[0]]) for m in map(re.compile(r".*: (.*) % q.*").match, last) if m
    }
    expected = {share: np.exp(-2 * (1 - share / 100)) for share in (2.5, 25, 75, 97.5)}
    assert edges == pytest.approx(expected, rel=4e-3)


@pytest.mark.parametrize(("panel", "series"), [("prcc", 1), ("sobol", 2)])
def test_ranked_bars_have_every_input_with_its_whole_label_and_interval(panel, series):
    labels = {
        f"k{n}": f"The rate of leaving by a route that has a long name, {n}" for n in range(14)
    }
    parameters = ";".join(f'{k} = {{ value = 1, label = "{text}" }}' for k, text in labels.items())
    many = model(
        f'out = "I -> : ({"+".join(labels)}) * I"; in = "S -> I: I"', "S = 1e6; I = 1", parameters
    )
    query = FEW | {f"range.{name}": "0.5:1.5" for name in labels}
    rows = rows_of(many, query, panel)
    whole = [f"{name} · {text}" for name, text in labels.items()]
    assert sorted(row["Input"] for row in rows) == sorted(whole * series)
    listed = {name: numbers for name, *numbers in map(dict.values, rows_of(many, query, panel, 1))}
    for row in rows:
        _, value, name, low, high = row.values()
        assert [value, low, high] in (listed[name][:3], listed[name][3:])
        assert float(low) < float(high)


def test_a_histogram_has_its_bins():
    rows = rows_of(SIR, FEW | {"ranges.defaults": "0", "range.beta": "0.2:0.4"}, "distribution")
    ends = float(rows[0]["Bin from"]), float(rows[-1]["Bin to"])
    assert ends == pytest.approx((2, 4), abs=2 / 40)
    assert sum(float(row["Draws (%)"]) for row in rows) == pytest.approx(100)


def test_separate_lines_with_one_name_are_numbered():
    x, y = with_gaps([np.array([[0, 1], [1, 2]]), np.array([[5, 6]])], 2).T
    table = chart_table(Chart([line("a", x, y), line("a", [7], [8])], Axis("x"), Axis("y")))
    assert table_csv(table).split() == [
        "Series,x,y,Line",
        "a,0,1,1",
        "a,1,2,1",
        "a,5,6,2",
        "a,7,8,3",
    ]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "label",
    ["x;=1+1;y", "x\t@SUM(1)", "x\n-1+1", "x\r\n+1", 'x;"=1+1";y', "x; =1", ";=1;=2", "\t=1"],
)  # fmt: skip
def test_a_label_stays_text_whatever_a_spreadsheet_splits_on(label, separator):
    text = table_csv(Table("", ["Name", label], [[label, 1], [2, label]]))
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if re.match(r'[\s"]*[-+=@]', cell)]
    assert next(csv.reader(io.StringIO(text)))[1].replace("'", "") == label
