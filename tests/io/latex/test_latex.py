import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy

from qcore import load_model, reproduction_number
from qcore.errors import NotApplicableError
from qcore.formulas.parser import parse_expression
from qcore.formulas.tex import Printer, symbol_tex
from qcore.io.latex.document import equations_latex
from qcore.io.latex.equations import equations_tex, linearisation, matrices_tex, symbols_of
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from tests.helpers.ages import STAGED

AWKWARD = r"""
name = '100% \input{secret} $x$ & <b>#1</b> ~ é 感染'
infected = ["I", "感染者"]
[compartments]
S = { initial = 99, symbol = '\href{x}{y}', label = '\end{longtable} ^_^' }
I = { initial = 1, symbol = "$$" }
"感染者" = 0
_x__ = 0
[parameters]
beta = 0.3
"β" = 0.1
"é2" = { value = 2, unit = "[%]" }
[flows]
infection = "S + I -> 2 I: beta * S * I^1.5 / (S + I) + beta * I * exp(-t) * (t < 3)"
onset = "I -> 感染者: max(β, 1e-7) * I"
leaving = "感染者 -> _x__: 感染者 * abs(é2)^2 / sqrt(1 + S)"
"""


def plain(tex):
    return re.sub(r"\\,|\\left|\\right|[{} ]", "", tex)


def test_the_siqs_equations_read_as_in_the_paper():
    assert [plain(row) for row in equations_tex(load_model("siqs"))] == [
        r"\fracdSdt&=b+\gammaI+\thetaQ-\frac\lambdaSI1+\alphaS-dS",
        r"\fracdIdt&=\frac\lambdaSI1+\alphaS-(\phi+\gamma+d_1+d)I",
        r"\fracdQdt&=\phiI-(\theta+d_1+d)Q",
    ]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a - c * (a + b)", r"a - c \, \left(a + b\right)"),
        ("a - (b + c) / 2", r"a - \frac{b}{2} - \frac{c}{2}"),
        ("1 / (a + b)^2", r"\frac{1}{\left(a + b\right)^{2}}"),
        ("c * (1 - a)", r"c \, \left(1 - a\right)"),
        ("(a * b)^c", r"\left(a \, b\right)^{c}"),
        ("3.51e-5 * a", r"3.51 \times 10^{-5} \, a"),
    ],
)
def test_brackets_and_signs_keep_the_meaning(formula, expected):
    written = Printer({name: name for name in "abc"})(parse_expression(formula, "abc"))
    assert written == expected


@pytest.mark.parametrize("model_id", ["mass-quarantine", "siqs", "siqr", "sars"])
def test_the_displayed_matrices_give_the_reproduction_number(model_id):
    model = load_model(model_id)
    for preset in model.presets:
        scenario = model.scenario(preset)
        R = reproduction_number(scenario)
        found = linearisation(model)
        values = {sympy.Symbol(k): v for k, v in {**scenario.parameters, **R.disease_free}.items()}
        values |= {sympy.Symbol(k): v.xreplace(values) for k, v in found.definitions.items()}
        F, V = (
            np.array(
                [
                    [
                        float(matrix.get((i, j), sympy.S.Zero).xreplace(values))
                        for j in model.infected
                    ]
                    for i in model.infected
                ]
            )
            for matrix in (found.F, found.V)
        )
        assert abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max() == pytest.approx(R.value)


def test_the_seasonal_F_is_the_papers():
    beta, eta, eta_E, first, second = sympy.symbols("beta_t eta_t eta_E_t epsilon_1 epsilon_2")
    nobody_immune = {sympy.Symbol("R"): 0}
    F = linearisation(load_model("seasonal")).F
    assert {place: entry.xreplace(nobody_immune) for place, entry in F.items()} == {
        ("E", "E"): eta_E * beta,
        ("E", "I"): beta,
        ("E", "Q"): first * eta * beta,
        ("E", "H"): second * eta * beta,
    }


@pytest.mark.parametrize(
    ("name", "tex"),
    [("η_q", r"\eta_q"), ("gamma_1_t", r"\gamma_1,t"), ("R0", "R_0"), ("β₀", r"\beta_0")],
)
def test_names_become_symbols(name, tex):
    assert plain(symbol_tex(name)) == tex


def test_a_users_symbols_hold_no_command_and_stay_distinct():
    symbols = symbols_of(parse_model(AWKWARD))
    assert (symbols["S"], symbols["I"]) == ("S", "I")
    assert len(set(symbols.values())) == len(symbols)
    assert r"\input" not in equations_latex(parse_model(AWKWARD))


def test_a_rate_with_no_derivative_gives_a_reason_in_place_of_F():
    model = parse_model(AWKWARD.replace("I^1.5", "sqrt(I)"))
    with pytest.raises(NotApplicableError, match="cannot be differentiated"):
        matrices_tex(model)
    assert "cannot be differentiated" in equations_latex(model)


def test_a_large_matrix_is_listed_entry_by_entry():
    stages = [f"I{n}" for n in range(12)]
    flows = [f'f{n} = "I{n} -> I{n + 1}: k * I{n}"' for n in range(11)]
    lines = [f"infected = {stages}", "[compartments]", "S = 9", *(f"{each} = 1" for each in stages)]
    lines += ["[parameters]", "k = 1", "[flows]", 'new = "S -> I0: S * I11"', *flows]
    F, V = matrices_tex(parse_model("\n".join(lines)))
    assert [plain(row) for row in F] == [r"\mathbfF_I_0,I_11&=S^*"]
    assert len(V) == 22


MANY_STAGES = STAGED.replace("count = 2", "count = 12")


def test_groups_are_subscripts_and_too_many_equations_give_way_to_the_flows():
    rows = [plain(row) for row in equations_tex(parse_model(STAGED))]
    assert any(r"dE_15+^(2)" in row and r"2\sigmaE_15+^(1)" in row for row in rows)
    assert not any("term" in row for row in rows)
    flows = [plain(row) for row in equations_tex(parse_model(MANY_STAGES))]
    assert len(flows) == 12
    assert flows[2].startswith(r"E\to")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfLaTeX is not installed")
@pytest.mark.parametrize(
    "source",
    [*BUILT_IN, AWKWARD, STAGED, MANY_STAGES],
    ids=[*BUILT_IN, "awkward", "grouped", "many stages"],
)
def test_the_document_compiles(source, tmp_path):
    model = load_model(source) if source in BUILT_IN else parse_model(source)
    (tmp_path / "model.tex").write_text(equations_latex(model), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "model.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=False)
    assert done.returncode == 0, done.stdout[-1500:].decode(errors="replace")
