"""Ask the server's side of a page as the browser does, but in this process."""

import json

from plotly.io.json import to_json_plotly

import qcore
from components.layout.tabs import chosen_view
from components.server.answers import respond


def request_for(page, query, names, kind="panels", **attachments):
    """`page` is a built-in model's id, or a model of the user's own."""
    if not isinstance(page, str):
        page, attachments = "custom", {"model": page.text, **attachments}
    return {"kind": kind, "page": page, "names": names, "query": query, "attachments": attachments}


def answers(page, query, names=None, kind="panels", **attachments):
    """Return the reply as JSON brings it. Without names, ask for all of the view but its jobs."""
    if names is None:
        model = qcore.load_model(page) if isinstance(page, str) else page
        panels = chosen_view(model, query).panels_for(model)
        names = ["summary", *(panel.key for panel in panels if panel.lane != "long")]
    reply = respond(request_for(page, query, names, kind, **attachments), lambda share: None)
    return json.loads(to_json_plotly(reply))


def shown(reply, element):
    """Return the text of an element of the summary."""

    def text_of(node, inside):
        if isinstance(node, list):
            return "".join(text_of(each, inside) for each in node)
        if isinstance(node, dict):
            props = node["props"]
            return text_of(props.get("children"), inside or props.get("id") == element)
        return str(node) if inside and node is not None else ""

    return text_of(reply["panels"]["summary"]["blocks"], False)


def buttons_in(blocks):
    """Return the change that each button makes to the link, by the button's name."""
    if isinstance(blocks, list):
        return {name: change for each in blocks for name, change in buttons_in(each).items()}
    props = blocks.get("props", {}) if isinstance(blocks, dict) else {}
    if "data-set" in props:
        return {props.get("aria-label") or str(props["children"]): json.loads(props["data-set"])}
    return buttons_in(props["children"]) if props.get("children") else {}


def pressed(page, query, panel, button):
    """Return the query after a press of one of a panel's buttons, without `fresh`."""
    change = buttons_in(answers(page, query, [panel])["panels"][panel]["blocks"])[button]
    return {key: value for key, value in (query | change).items() if value is not None}
