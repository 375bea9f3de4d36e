"""The conditions on which a rule starts and ends."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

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
    try:
        if len(text) > limits.MAX_CONDITION_CHARACTERS:
            raise InputError(f"it may have {limits.MAX_CONDITION_CHARACTERS} characters at most.")
        condition = formula_in(model, text)
        if not condition.has(Comparison):
            raise InputError("it compares nothing. Write it as I > 50.")
    except QcoreError as error:
        raise InputError(f"In the condition '{text[:60]}', {error}") from None
    return condition
