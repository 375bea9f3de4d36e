"""The model editor's layout. assets/editor.js adds the fields and keeps the text."""

from dash import html

from components.ui.controls import action, attributes
from qcore import limits
from qcore.io.library import STARTERS, starter_text

_REMINDERS = (
    ('shot = "S -> V: nu * S"', "a flow; declare V and nu above it"),
    ('birth = "-> S: mu * N"', "arrivals from outside"),
    ("+ - * / ^  t  pi", "and numbers such as 3.5e-5"),
    ("sin cos exp log sqrt", "also abs, min and max"),
    ("(t > 30)", "a comparison is 1 or 0"),
    ("period = 365", "at the top, if rates repeat in t"),
    ('age = ["young", "old"]', 'in [groups], for by = "age"'),
    ("C @ (I / N)", "mixing, by a matrix C"),
)


def editor() -> html.Section:
    """Return the text's place with its buttons, and below them what counts as infection."""
    facts = {
        "starters": [[title, starter_text(key)] for key, title in STARTERS.items()],
        "longest": limits.MAX_MODEL_CHARACTERS,
        "largestFile": 2 * limits.MAX_SBML_CHARACTERS,
    }
    tools = [
        html.Button(
            "Apply",
            type="button",
            className="primary",
            title="Ctrl+Enter",
            **attributes(data_action="apply"),
        ),
        action("Upload", "upload", title="Upload a model file or SBML"),
        action("Download", "downloadText", title="Download this text"),
    ]
    reminders = [
        part
        for code, meaning in _REMINDERS
        for part in (html.Dt(html.Code(code)), html.Dd(meaning))
    ]
    side = [
        html.Div(tools, className="row"),
        html.Div(id="editor-choices"),
        html.Div(id="editor-stages"),
        html.Div(id="editor-error", role="alert"),
        html.P(id="editor-status", className="hint", role="status"),
        html.Dl(reminders, className="hint"),
    ]
    body = html.Div([html.Div(id="editor-text"), html.Div(side)], className="editor-body")
    return html.Section(
        [
            html.Details([html.Summary("Edit the model"), body], id="editor-fold"),
            html.Div(id="editor-infection"),
        ],
        id="editor",
        **attributes(aria_label="Model editor", data_editor=facts),
    )
