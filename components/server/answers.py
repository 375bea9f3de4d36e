"""Answer the browser's requests. Each carries the whole state, so any worker can take it."""

import base64
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from dash import html

from components.layout import embed, registry, tabs, workbench
from components.layout.summary import SUMMARY
from components.layout.tracks import track
from components.panels.contacts import CONTACTS
from components.panels.panel import Answer, Panel, View
from components.server.cache.codec import recent_model
from components.server.cache.results import SharedCache
from components.state import link
from components.state.context import Context, File
from components.ui.figure import figure
from components.ui.table import Table, chart_table, table_csv, table_html
from components.ui.text import dated, with_subscripts
from qcore.analysis.long_run.outlook import dwindling
from qcore.engine.time_budget import OutOfTimeError, time_budget
from qcore.errors import InputError, NotApplicableError, QcoreError, unknown
from qcore.io.library import built_in_model
from qcore.model import Model

MAX_SECONDS = 20  # of computing for one panel or file; a job has its own deadline
STAND_IN_SECONDS = 0.25  # after which a panel's stand-in is sent, if it has one
_LARGE_MODEL = 50  # compartments, beyond which a stand-in is sent at once

Reply = dict[str, Any]


@dataclass(frozen=True)
class Request:
    """A request whose shape has been checked."""

    kind: str
    page: str
    query: Mapping[str, str]
    attachments: Mapping[str, str]
    names: tuple[str, ...]  # of panels, or of a download or a slider
    allow_partial: bool


def respond(body: object, progress: Callable[[float], None] | None = None) -> Reply:
    """Return the reply to a request, or {"error": message}. Long panels need `progress`."""
    try:
        request = _checked(body)
        model = _model_of(request)
        query = link.whole(model, request.query)
        context = Context(link.read(model, query), query, request.attachments, cache=SharedCache())
        if request.kind == "workbench":
            build = embed.embedded if embed.PLOT in query else workbench.workbench
            return {"children": build(context.settings, request.query)}
        if request.kind == "download":
            return _download(request.names[0], context)
        view = tabs.chosen_view(model, request.query)
        if request.kind == "view":
            return {"children": tabs.view_body(view, model, request.query)}
        context = replace(
            context, progress=progress or context.progress, allow_partial=request.allow_partial
        )
        if request.kind == "track":
            with time_budget(MAX_SECONDS):
                return {"track": track(context, request.names[0])}
        panels = [_panel(view, model, name, long=progress is not None) for name in request.names]
        if request.kind == "csv":
            return {"csv": _csvs(_answer(view, panels[0], context))}
        return {
            "panels": {panel.key: _drawn(view, panel, context) for panel in panels},
            "problems": _problems(context),
        }
    except QcoreError as error:
        return {"error": str(error)}


def _checked(body: object) -> Request:
    def is_text_map(value: object) -> bool:
        return isinstance(value, dict) and all(isinstance(each, str) for each in value.values())

    fields = body if isinstance(body, dict) else {}
    kind, page, names = fields.get("kind"), fields.get("page"), fields.get("names", [])
    query, attachments = fields.get("query", {}), fields.get("attachments", {})
    if not (
        kind in ("workbench", "view", "panels", "csv", "download", "track")
        and isinstance(page, str)
        and is_text_map(query)
        and is_text_map(attachments)
        and isinstance(names, list)
        and all(isinstance(name, str) for name in names)
        and (names or kind in ("workbench", "view"))
    ):
        raise InputError("The server did not understand the request. Reload the page.")
    link.check_size(query)
    return Request(
        kind,
        page,
        query,
        attachments,
        tuple(dict.fromkeys(names)),
        fields.get("allow_partial") is True,
    )


def _model_of(request: Request) -> Model:
    if request.page == "custom":
        return recent_model(request.attachments.get("model", ""))
    return built_in_model(request.page)


def _panel(view: View, model: Model, name: str, *, long: bool) -> Panel:
    panels = {panel.key: panel for panel in (SUMMARY, CONTACTS, *view.panels_for(model))}
    if name not in panels:
        raise unknown("panel", name, panels)
    if panels[name].lane == "long" and not long:
        raise InputError(f"'{panels[name].title}' runs only as a job.")
    return panels[name]


def _answer(view: View, panel: Panel, context: Context) -> Answer:
    context = replace(context, undeclared=registry.option_keys() - view.keys_read_by(panel))
    if context.allow_partial and panel.stand_in:
        if len(context.model.compartments) <= _LARGE_MODEL:
            with suppress(OutOfTimeError), time_budget(STAND_IN_SECONDS):
                return panel.compute(context)
        with time_budget(MAX_SECONDS):
            return replace(panel.stand_in(context), unfinished=True)
    try:
        with time_budget(math.inf if panel.lane == "long" else MAX_SECONDS):
            return panel.compute(context)
    except OutOfTimeError as error:
        if (size := len(context.model.compartments)) <= _LARGE_MODEL:
            raise
        raise OutOfTimeError(
            f"With {size} compartments, this would take more than {MAX_SECONDS} seconds. "
            "Use fewer groups or stages, a shorter time span, or fewer draws or runs. In Python "
            "there is no such limit."
        ) from error


def _dwindles(context: Context) -> bool:
    with suppress(QcoreError):  # then the panel's own error says why
        return dwindling(context.scenario) is not None
    return False


def _drawn(view: View, panel: Panel, context: Context) -> Reply:
    try:
        answer = _answer(view, panel, context)
    except QcoreError as error:
        if not isinstance(error, NotApplicableError) or not _dwindles(context):
            return {
                "error": dated(context.scenario, str(error)),
                "invalid": isinstance(error, InputError),
            }
        answer = _absent(view, panel, context)
    blocks: list[object] = []
    tables = 0
    for block in answer.blocks:
        if isinstance(block, Table):
            tables += 1
            blocks.append(table_html(block, tables))
        else:
            blocks.append(html.P(with_subscripts(block)) if isinstance(block, str) else block)
    return {
        "figure": figure(answer.chart) if answer.chart else None,
        "variants": [[dict(keys), figure(chart)] for keys, chart in answer.variants],
        "summary": answer.summary,
        "blocks": blocks,
        "notes": [dated(context.scenario, note) for note in dict.fromkeys(answer.notes)],
        "unfinished": answer.unfinished,
        "preview": answer.preview,
        # Other panels are simply computed again when their data are asked for.
        "csv": _csvs(answer) if panel.lane == "long" else None,
    }


def _absent(view: View, panel: Panel, context: Context) -> Answer:
    """Return a card that hides, as the verdict says why. A question still gets its answer."""
    cards = [each for each in view.shown(context.model, context.query) if each.width != "strip"]
    if view.questions and cards[:1] == [panel]:
        return Answer(summary="This has no answer while the population dies out by itself.")
    return Answer(blocks=[html.Div(className="absent")])


def _csvs(answer: Answer) -> list[str]:
    """Return the chart's data, then each table's."""
    plotted = table_csv(chart_table(answer.chart)) if answer.chart else ""
    return [plotted, *(table_csv(block) for block in answer.blocks if isinstance(block, Table))]


def _problems(context: Context) -> dict[str, str]:
    problems, views = dict(context.settings.problems), registry.views_for(context.model)
    if (view := context.query.get("view")) and view not in views:
        problems["view"] = str(unknown("view", view, views))
    return problems


def _download(name: str, context: Context) -> Reply:
    if name not in registry.downloads():
        raise unknown("download", name, registry.downloads())
    with time_budget(MAX_SECONDS):
        file: File = registry.downloads()[name].make(context)
    return {"name": file.name, "content": base64.b64encode(file.content).decode()}
