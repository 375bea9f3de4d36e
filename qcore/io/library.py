"""Find a model: a built-in one, a starter, or one in a TOML or SBML file."""

import copyreg
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from qcore import limits
from qcore.errors import ModelError, unknown
from qcore.io.model_file.reader import decode, parse_model
from qcore.io.model_file.writing import with_infected
from qcore.io.sbml import from_sbml, is_xml
from qcore.model import Model

_FOLDER = Path(__file__).parent.parent / "models"
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

STARTERS = {
    "sir": "SIR",
    "seir": "SEIR",
    "seir-quarantine": "SEIR with quarantine",
    "seir-vaccine": "SEIR with a leaky vaccine",
    "seir-ages": "SEIR in three ages (illustrative)",
}


@cache
def starter_text(key: str) -> str:
    """Return a starter's model file."""
    if key not in STARTERS:
        raise unknown("starter", key, STARTERS)
    path = _FOLDER / "starters" / f"{key}.toml"
    return path.read_text(encoding="utf-8")


def load_model(source: str | os.PathLike[str], *, infected: Sequence[str] | None = None) -> Model:
    """Return a built-in model by its id, or the model in a TOML or SBML file.

    `infected` names the infected compartments in place of the file. SBML does not mark them.
    """
    model = _model_at(source)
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
    path = Path(source)
    try:
        with path.open("rb") as file:
            content = file.read(4 * limits.MAX_SBML_CHARACTERS + 1)
    except (OSError, ValueError) as error:
        if not path.suffix:
            raise unknown("model", source, BUILT_IN) from None
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"The model file '{path}' cannot be read: {cause}.") from None
    text = decode(content)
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
