"""A model's equations as a LaTeX document."""

from collections.abc import Sequence

from qcore.errors import NotApplicableError
from qcore.formulas.tex import GREEK
from qcore.io.latex.equations import (
    definitions_tex,
    equations_tex,
    matrices_tex,
    notation_of,
    symbols_of,
)
from qcore.model import Model

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,graphicx,iftex,longtable}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
% A formula, shrunk if it is wider than the page.
\newcommand{\fitted}[1]{\[\sbox0{$\displaystyle #1$}%
  \ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\]}"""

_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{letter: rf"$\{name}$" for letter, name in GREEK.items()},
    **{low: f"$_{digit}$" for digit, low in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "–": "--",
    "·": r"$\cdot$",
    "ᴇ": "$_E$",
}
# The accented letters that pdfLaTeX's default fonts can make.
_LATIN = frozenset("ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ")


def equations_latex(model: Model, remarks: Sequence[str] = ()) -> str:
    """Return a document with the equations, F, V and the meaning of each symbol."""
    body = [rf"\section*{{{_text(model.name)}}}", _aligned(equations_tex(model))]
    if definitions := definitions_tex(model):
        body += ["where", _aligned(definitions)]
    if notation := notation_of(model):
        body.append(_text(notation))
    body += ["", _text(" ".join(remarks))] if remarks else []
    body += [r"\subsection*{New infections and transfers}", *_matrices(model)]
    body += [r"\subsection*{Symbols}", _symbols(model)]
    text = "\n".join(body)
    # pdfLaTeX stops at a character that it does not know, so show its code point instead.
    foreign = sorted({ord(each) for each in text if not each.isascii() and each not in _LATIN})
    stand_ins = [
        rf"\ifPDFTeX\DeclareUnicodeCharacter{{{code:04X}}}{{[U+{code:04X}]}}\fi" for code in foreign
    ]
    return "\n".join([_PREAMBLE, *stand_ins, r"\begin{document}", text, r"\end{document}", ""])


def _matrices(model: Model) -> list[str]:
    try:
        blocks = matrices_tex(model)
    except NotApplicableError as error:
        return [_text(str(error))]
    symbols = symbols_of(model)
    order = ", ".join(f"${symbols[name]}$" for name in model.infected)
    return [
        f"Rows and columns are in the order {order}. A star marks the disease-free state.",
        *(
            _aligned(rows) if rows[1:] else rf"\fitted{{{rows[0].replace('&=', '=', 1)}}}"
            for rows in blocks
        ),
    ]


def _symbols(model: Model) -> str:
    symbols = symbols_of(model)
    rows = [
        rf"${symbols[name]}$ & \texttt{{{_text(name)}}} & {_text(each.label)} & "
        rf"{_text(each.unit)} \\"
        for name, each in {**model.outline.compartments, **model.outline.parameters}.items()
    ]
    return "\n".join([r"\begin{longtable}{llp{7.5cm}l}", *rows, r"\end{longtable}"])


def _aligned(rows: Sequence[str]) -> str:
    return "\n".join([r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}"])


def _text(text: str) -> str:
    printable = (each if each.isprintable() else " " for each in text[:500])
    return "".join(_ESCAPES.get(each, each) for each in printable)
