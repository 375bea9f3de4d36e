"""The model as a file, and the rewritten texts that the editor asks for."""

import json
import re

from components.panels.panel import Download
from components.state.context import Context, File
from qcore import limits
from qcore.errors import InputError
from qcore.io.model_file.reader import decode
from qcore.io.model_file.unused import unused
from qcore.io.model_file.writing import with_infected, with_values
from qcore.io.sbml import from_sbml, is_xml, to_sbml
from qcore.model import Flow

# As a table's heading or as a key. A model with a mistake in it still has one of them.
_SECTION = re.compile(
    r"""(?im)^[^\S\n]*[\["' ]{0,4}(compartments|parameters|flows)["' ]{0,4}[].=]"""
)


def _file(context: Context, suffix: str, text: str) -> File:
    words = re.findall(r"[a-z0-9]+", context.model.name.lower())[:6]
    name = context.model.id or "-".join(words)[:60] or "model"
    return File(f"{name}.{suffix}", text.encode(errors="replace"))


def _toml(context: Context) -> File:
    return _file(context, "toml", with_values(context.scenario, context.days))


def _sbml(context: Context) -> File:
    return _file(context, "xml", to_sbml(context.scenario, context.days))


def _opened(context: Context) -> File:
    """Return an uploaded file as text for the editor, which shows any errors in it."""
    upload = context.upload("upload")
    text = decode(upload.content) if upload else ""
    if not text.strip() or "\0" in text:
        raise InputError("The file is empty, or is not text. Choose a .toml or an SBML .xml file.")
    text = from_sbml(text) if is_xml(text) else text
    if not _SECTION.search(text.replace("\r", "\n")):
        raise InputError(
            "This is not a model: it has no [compartments] or [flows]. Your text is unchanged. "
            "Case counts open in the Fit tab, and a lesson in the Lesson tab."
        )
    if len(text) > limits.MAX_MODEL_CHARACTERS:
        raise InputError(f"A model may have at most {limits.MAX_MODEL_CHARACTERS:,} characters.")
    return _file(context, "toml", text)


def _marked(context: Context) -> File:
    """Return the model's text with one compartment marked as infected, or as not."""
    model, attachments = context.model, context.attachments
    chosen = model.compartment(attachments.get("compartment", "")).name
    marks = dict.fromkeys(model.infected, True) | {chosen: attachments.get("infected") == "true"}
    names = [name for name in model.compartments if marks.get(name)]
    return _file(context, "toml", with_infected(model.text, names))


def _infection(context: Context) -> File:
    """Return which compartments are infected, which flows infect, and what has no effect."""
    model = context.model
    facts = {
        "compartments": [[name, name in model.infected] for name in model.compartments],
        "flows": [_described(model.flows[name]) for name in model.new_infections],
        "unused": unused(model),
    }
    return _file(context, "json", json.dumps(facts))


def _described(flow: Flow) -> str:
    route = f"{' + '.join(flow.sources)} → {' + '.join(flow.targets)}"
    return f"{flow.name} ({route.strip()})"


DOWNLOADS = (
    Download("toml", "Model file (TOML)", _toml),
    Download("sbml", "SBML", _sbml),
    Download("opened", "", _opened),
    Download("marked", "", _marked),
    Download("infection", "", _infection),
)
