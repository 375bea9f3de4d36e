"""The conditions on which a rule starts and ends."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import sympy

from qcore import limits
from qcore.errors import InputError, QcoreError
from qcore.formulas.operators import Comparison
from qcore.formulas.parser import Expression
from qcore.model.formulas import formula_in

if TYPE_CHECKING:
    from qcore.model.model import Model


@lru_cache(maxsize=256)
def condition_in(model: Model, text: str) -> Expression:
    """Return the formula that is not 0 where a condition such as "I > 50" holds."""
    if model.enlarges:  # the text is in the units of the model that was declared
        declared, scale = model.enlarges
        return condition_in(declared, text).xreplace(shares_of(declared, scale))
    try:
        if len(text) > limits.MAX_CONDITION_CHARACTERS:
            raise InputError(f"it may have {limits.MAX_CONDITION_CHARACTERS} characters at most.")
        condition = formula_in(model, text)
        if not condition.has(Comparison):
            raise InputError("it compares nothing. Write it as I > 50.")
    except QcoreError as error:
        raise InputError(f"In the condition '{text[:60]}', {error}") from None
    return condition


def shares_of(model: Model, scale: float) -> dict[Expression, Expression]:
    """Return what stands for each compartment in a formula, once its symbol counts people."""
    return {sympy.Symbol(name): sympy.Symbol(name) / scale for name in model.compartments}
