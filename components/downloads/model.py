"""The model as a file, and the rewritten texts that the editor asks for."""

import json
import re
from collections.abc import Sequence

from components.panels.panel import Download
from components.state.context import Context, File
from components.state.options import Number
from qcore import limits
from qcore.analysis.groups import briefly
from qcore.errors import InputError
from qcore.io.model_file.edits import USUAL_STAGES, waits, with_stages
from qcore.io.model_file.reader import decode
from qcore.io.model_file.unused import unused
from qcore.io.model_file.writing import with_infected, with_values
from qcore.io.sbml import from_sbml, is_xml, to_sbml
from qcore.model import Flow

# As a table's heading or as a key. A model with a mistake in it still has one of them.
_SECTION = re.compile(
    r"""(?im)^[^\S\n]*[\["' ]{0,4}(compartments|parameters|flows)["' ]{0,4}[].=]"""
)
_COUNT = Number(
    "count", "The number of stages", USUAL_STAGES, (1, limits.MAX_COMPARTMENTS), whole=True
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


def rewritten(text: str, overruled: Sequence[str] = ()) -> File:
    """Return a text for the editor to apply, with the link's keys that must then go."""
    return File("model.json", json.dumps({"text": text, "overruled": overruled}).encode())


def _marked(context: Context) -> File:
    """Return the model's text with one compartment marked as infected, or as not."""
    model, attachments = context.model, context.attachments
    chosen = model.members(attachments.get("compartment", ""), "compartment")
    marks = dict.fromkeys(model.infected, True)
    marks |= dict.fromkeys(chosen, attachments.get("infected") == "true")
    names = briefly(model, [name for name in model.compartments if marks.get(name)])
    return _file(context, "toml", with_infected(model.text, names))


def _staged(context: Context) -> File:
    """Return the model's text with the wait for one flow in stages."""
    count = _COUNT.read(context.attachments.get("count", ""), context.model)
    return rewritten(with_stages(context.model, context.attachments.get("flow", ""), int(count)))


def _infection(context: Context) -> File:
    """Return which compartments are infected, which flows infect or can wait, and what is idle."""
    model = context.model
    infected, flows = model.declared(model.infected), model.outline.flows
    ending = sorted(waits(model).items(), key=lambda each: each[1] not in infected)
    facts = {
        "compartments": [[name, name in infected] for name in model.outline.compartments],
        "flows": [_described(flows[name]) for name in model.declared(model.new_infections)],
        "waits": [[x, _described(flows[x]), model.layout.stage_count(left)] for x, left in ending],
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
    Download("staged", "", _staged),
    Download("infection", "", _infection),
)
