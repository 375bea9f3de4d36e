"""Find a model: a built-in one, a starter, or one in a TOML or SBML file."""

import copyreg
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from qcore import limits
from qcore.errors import InputError, ModelError, unknown
from qcore.io.model_file.reader import decode, parse_model
from qcore.io.model_file.writing import with_infected
from qcore.io.sbml import from_sbml, is_xml
from qcore.model import Model

_FOLDER = Path(__file__).parent.parent / "models"
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

STARTERS = {
    "sir": "SIR",
    "seir": "SEIR",
    "seir-deaths": "SEIR with deaths",
    "seir-quarantine": "SEIR with quarantine",
    "seir-vaccine": "SEIR with a leaky vaccine",
    "seir-ages": "SEIR in three ages (illustrative)",
}
# Stored links hold this starter without its last line.
_ADDED_LATER = {"seir-quarantine": 'quarantined = { label = "In quarantine", sum = "Q" }\n'}


def starter_of(text: str) -> str | None:
    """Return the starter that a text is, or was in an earlier release."""
    for key in STARTERS:
        if text in (now := starter_text(key), now.removesuffix(_ADDED_LATER.get(key, ""))):
            return key
    return None


@cache
def starter_text(key: str) -> str:
    """Return a starter's model file."""
    if key not in STARTERS:
        raise unknown("starter", key, STARTERS)
    path = _FOLDER / "starters" / f"{key}.toml"
    return path.read_text(encoding="utf-8")


def load_model(
    source: str | os.PathLike[str] | None = None,
    *,
    text: str | None = None,
    infected: Sequence[str] | None = None,
) -> Model:
    """Return a built-in model, or the one in a TOML or SBML file or text.

    Args:
        source: A built-in model's id, or a file's path.
        text: In place of a `source`, what such a file would hold.
        infected: The infected compartments, in place of the file's. SBML does not mark them.

    Returns:
        A model. Its `.scenario()` is what every analysis takes.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> dict(s.parameters)
        {'beta': 0.3, 'gamma': 0.1}
    """
    if (source is None) == (text is None):
        raise InputError("Give load_model one of the two: a model's id or path, or its text=.")
    if text is not None and not isinstance(text, str):
        raise InputError(f"The model's text must be a string, not {type(text).__name__}.")
    model = _model_in((text or "").removeprefix("\ufeff")) if source is None else _model_at(source)
    if infected is None:
        return model
    names = (
        [infected] if isinstance(infected, str) or not isinstance(infected, Iterable) else infected
    )
    return parse_model(with_infected(model.text, [model.compartment(name).name for name in names]))


def _model_at(source: str | os.PathLike[str]) -> Model:
    if isinstance(source, str) and source in BUILT_IN:
        return built_in_model(source)
    if not isinstance(source, str | os.PathLike):
        raise unknown("model", source, BUILT_IN)
    if isinstance(source, str) and "\n" in source:
        raise InputError("That looks like a model's text. Pass it as load_model(text=...).")
    path = Path(source)
    try:
        with path.open("rb") as file:
            content = file.read(4 * limits.MAX_SBML_CHARACTERS + 1)
    except (OSError, ValueError) as error:
        if not path.suffix:
            raise unknown("model", source, BUILT_IN) from None
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"The model file '{path}' cannot be read: {cause}.") from None
    return _model_in(decode(content))


def _model_in(text: str) -> Model:
    if not is_xml(text):
        return parse_model(text)
    translation = from_sbml(text)
    try:
        return parse_model(translation)
    except ModelError as error:
        # The lines of the translation mean nothing to someone who has not seen it.
        raise ModelError(re.sub(r"^Line \d+[,:] ", "In the SBML model, ", str(error))) from None


@cache
def built_in_model(model_id: str) -> Model:
    """Return a built-in model. Unlike `load_model`, this never opens a path that it is given."""
    if model_id not in BUILT_IN:
        raise unknown("model", model_id, BUILT_IN)
    path = _FOLDER / f"{model_id}.toml"
    return replace(parse_model(path.read_text(encoding="utf-8")), id=model_id)


# A model pickles as its file, so that other processes can be sent one.
copyreg.pickle(
    Model, lambda model: (built_in_model, (model.id,)) if model.id else (parse_model, (model.text,))
)
