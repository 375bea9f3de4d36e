"""A pasted or uploaded matrix as it was read, and the model's text with it."""

import json
from dataclasses import replace

from components.downloads.model import rewritten
from components.panels.contacts import caution
from components.panels.panel import Download
from components.state.context import Context, File
from components.ui.text import rounded
from qcore.analysis.contacts import matrices, values_of
from qcore.analysis.groups import group_sizes
from qcore.errors import InputError, ModelError, unknown
from qcore.io.matrix import Matrix, OtherGroupsError, arranged, parse_matrix, with_own_groups
from qcore.io.model_file.edits import with_groups, with_matrix
from qcore.io.model_file.reader import parse_model
from qcore.io.tables.ambiguity import AmbiguityError
from qcore.io.tables.words import listed
from qcore.model.groups import split

_REGROUP = "regroup"


def _subject(context: Context) -> tuple[str, str]:
    """Return the matrix that is meant, and its grouping."""
    name, known = context.attachments.get("parameter", ""), matrices(context.model)
    if name not in known:
        raise unknown("matrix", name, known)
    return name, known[name]


def _given(context: Context) -> Matrix:
    """Return the upload, or else the current values, transposed if that was asked for."""
    (name, grouping), asked = _subject(context), context.attachments
    groups = context.model.layout.groups[grouping]
    if upload := context.upload("upload"):
        answers = {key: asked.get(key) for key in ("sheet", "decimal", "value")}
        found = parse_matrix(upload.content, groups, **answers)
        found = with_own_groups(found) if asked.get(_REGROUP) else arranged(found, groups)
    else:
        found = Matrix(values_of(context.scenario, name), groups, groups)
    quantity = context.model.quantity(name)
    for row, values in zip(found.rows, found.values.tolist(), strict=True):
        for column, value in zip(found.columns, values, strict=True):
            quantity.at((row, column), value).checked(value)
    return replace(found, values=found.values.T) if asked.get("transposed") else found


def _text(context: Context, matrix: Matrix) -> str:
    """Return the model's text with the matrix, and with its groups if those are others."""
    (name, grouping), model = _subject(context), context.model
    preset = context.settings.preset.name
    if matrix.rows == model.layout.groups[grouping]:
        return with_matrix(model.text, name, matrix.values, preset)
    sizes = list(group_sizes(model.scenario(preset or None), grouping).values())
    text = with_matrix(
        with_groups(model, grouping, matrix.rows, sizes), name, matrix.values, preset
    )
    try:
        parse_model(text)
    except ModelError as error:
        cause = str(error).partition(": ")[2] or error
        raise InputError(
            f"The model cannot take these groups as it is written: {cause} Change [groups] in its "
            "text, with whatever names a group, and then give the matrix again."
        ) from None
    return text


def _reading(context: Context) -> dict[str, object]:
    (name, grouping), model = _subject(context), context.model
    try:
        matrix = _given(context)
    except AmbiguityError as error:
        choices = [(each.label, each.option, each.answer) for each in error.choices]
        return {"problem": error.question, "choices": choices}
    except OtherGroupsError as error:
        advice = (
            "The model can take the matrix's groups. To merge groups instead, add up their "
            "columns and average their rows, weighted by the groups' sizes."
        )
        choices = [("Give the model these groups", _REGROUP, "1")]
        return {"problem": f"{error} {advice}", "choices": choices}
    sizes = group_sizes(context.scenario, grouping)
    if matrix.rows == tuple(sizes):
        last = caution(model, name, matrix.values, sizes)
    else:
        _text(context, matrix)  # so that a refusal comes now
        written = group_sizes(model.scenario(context.settings.preset.name or None), grouping)
        each = rounded(sum(written.values()) / len(matrix.rows))
        last = (
            f"The model's groups will be {listed(matrix.rows)}. Each will start with {each} people "
            f"and the mean of every value by {grouping}, so set their real sizes and values next."
        )
    notes = [*matrix.notes, *filter(None, [last])]
    return {"groups": matrix.rows, "values": matrix.values.ravel().tolist(), "notes": notes}


def _read(context: Context) -> File:
    return File("matrix.json", json.dumps(_reading(context)).encode())


def _with_matrix(context: Context) -> File:
    name, _ = _subject(context)
    overruled = [key for key in context.query if split(key.removeprefix("p."))[0] == name]
    return rewritten(_text(context, _given(context)), overruled)


DOWNLOADS = (Download("matrix", "", _read), Download("with-matrix", "", _with_matrix))
