"""Formulas as Python source, in which no name of a user's can be anything but a name."""

import keyword
import re
import unicodedata
from collections.abc import Mapping

import sympy

from qcore.formulas.parser import Expression


def function_code(
    name: str,
    defaults: Mapping[str, float],
    steps: Mapping[str, Expression],
    wanted: Mapping[str, str],
) -> str:
    """Return a function that computes `steps` in order, and returns the last.

    Its arguments are those of `defaults` that the steps use. `wanted` renames symbols.
    """
    used = {symbol.name for formula in steps.values() for symbol in formula.free_symbols}
    arguments = [each for each in defaults if each in used]
    names: dict[str, str] = {}
    for each in (*arguments, *steps):
        plain = unicodedata.normalize("NFKC", wanted.get(each, each))
        safe = "".join(c if f"_{c}".isidentifier() else "_" for c in plain.rstrip("]"))
        safe = re.sub(r"^(?=\d|$)", "_", re.sub("__+", "_", safe))
        while keyword.iskeyword(safe) or safe in {"math", "max", *names.values()}:
            safe += "_"
        names[each] = safe
    renamed = {sympy.Symbol(old): sympy.Symbol(new) for old, new in names.items()}
    *earlier, (_, result) = (
        (names[each], sympy.pycode(formula.xreplace(renamed))) for each, formula in steps.items()
    )
    body = [*(f"    {left} = {right}" for left, right in earlier), f"    return {result}"]
    heading = [f"def {name}(", *(f"    {names[x]}={defaults[x]!r}," for x in arguments), "):"]
    imports = ["import math", "", ""] * any("math." in line for line in body)
    return "\n".join([*imports, *heading, *body, ""])
