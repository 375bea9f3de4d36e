"""The example notebook runs, and shows what its text says."""

import ast
import json
import re

import pytest
import sympy

import qcore
from tests.helpers.files import ROOT

PATH = ROOT / "examples" / "from-model-to-paper.ipynb"
NOTEBOOK = json.loads(PATH.read_text(encoding="utf-8"))


def test_it_is_a_notebook_of_format_4_without_outputs():
    assert NOTEBOOK.keys() == {"cells", "metadata", "nbformat", "nbformat_minor"}
    assert (NOTEBOOK["nbformat"], NOTEBOOK["nbformat_minor"]) == (4, 5)
    assert {"name", "display_name"} <= NOTEBOOK["metadata"]["kernelspec"].keys()
    more = {"markdown": {}, "code": {"execution_count": None, "outputs": []}}
    for cell in NOTEBOOK["cells"]:
        own = {key: cell[key] for key in cell.keys() - {"cell_type", "id", "metadata", "source"}}
        assert own == more[cell["cell_type"]]
        assert re.fullmatch(r"[\w-]{1,64}", cell["id"])
        assert isinstance(cell["metadata"], dict)
    assert len({cell["id"] for cell in NOTEBOOK["cells"]}) == len(NOTEBOOK["cells"])


def displayed(source, names):
    """Run a cell, and return each form in which a notebook could show its last value."""
    tree = ast.parse(source)
    last = tree.body.pop().value
    exec(compile(tree, PATH.name, "exec"), names)
    value = eval(compile(ast.Expression(last), PATH.name, "eval"), names)
    if hasattr(value, "to_plotly_json"):  # whose other forms depend on the notebook's renderer
        assert value.data
        return [value.to_json()]
    forms = ("__repr__", "_repr_html_", "_repr_latex_")
    return [getattr(value, form)() for form in forms if hasattr(value, form)]


@pytest.mark.slow
def test_its_cells_run_in_order_and_bear_out_its_text(monkeypatch):
    monkeypatch.chdir(PATH.parent)
    names = {}
    for cell in NOTEBOOK["cells"]:
        if cell["cell_type"] == "code":
            assert any(displayed("".join(cell["source"]), names))

    R = names["formula"].expression
    beta, delta, gamma = sorted(R.free_symbols, key=str)
    assert sympy.simplify(R - beta / (gamma + delta)) == 0
    assert [point.value for point in names["diagram"].points] == pytest.approx([0.3])
    indices = {"beta": 1, "sigma": 0, "gamma": -0.8, "delta": -0.2, "omega": 0}
    assert dict(names["indices"]) == pytest.approx(indices, abs=1e-7)
    estimate = names["fitted"].intervals["beta"]
    assert 0.6 < estimate.low < 0.62 < estimate.high < 0.64
    planned = qcore.read_link(names["link"]).scenario
    assert planned == names["plan"].scenario
    peak = qcore.simulate(planned, [k / 10 for k in range(1121)])["I"].max()
    assert 299 < peak <= 300
