"""Fields and buttons that change the link. assets/js/controls/ brings them to life."""

import json
from collections.abc import Mapping
from typing import Any

from dash import html

from components.ui.text import lowered_digits


def attributes(**values: object) -> dict[str, Any]:
    """Return data and ARIA attributes for a Dash element: data_set becomes data-set."""
    return {
        name.replace("_", "-"): value if isinstance(value, str) else json.dumps(value)
        for name, value in values.items()
        if value is not None
    }


def _control(kind: str, key: str, label: str, **details: object) -> html.Div:
    given = {name: value for name, value in details.items() if value is not None}
    spec = {"kind": kind, "key": key, "label": label, **given}
    return html.Div(className=f"control {kind}", **attributes(data_control=spec))


def box(
    key: str,
    label: str,
    default: str = "",
    *,
    placeholder: str = "",
    part: int | None = None,
    piece: str | None = None,
    prefix: str | None = None,
    numeric: bool = True,
    bare: bool = False,
) -> html.Div:
    """Return a box for a number or a few words.

    With `part`, it edits one field of a colon-separated value: what follows its `prefix`, or the
    `piece` "left", "sign" or "right" of a comparison. With `bare`, the label is for screen readers.
    """
    return _control(
        "box", key, label,
        default=default, placeholder=placeholder, part=part, piece=piece, prefix=prefix,
        numeric=numeric, bare=bare,
    )  # fmt: skip


def date_box(
    key: str,
    label: str,
    default: str = "",
    *,
    part: int | None = None,
    timed: bool = False,
    days: float | None = None,
    bare: bool = False,
) -> html.Div:
    """Return the browser's own field for a date, with a time of day if it is `timed`.

    It shows `default` where the link has a number. A start date needs the `days` in a time unit.
    """
    return _control(
        "date", key, label, default=default, part=part, timed=timed, days=days, bare=bare
    )


def menu(
    key: str,
    label: str,
    choices: Mapping[str, str],
    default: str | None = None,
    *,
    part: int | None = None,
    piece: str | None = None,
    writes: Mapping[str, str] | None = None,
    bare: bool = False,
) -> html.Div:
    """Return a menu of value -> label. The default is the first.

    With `writes`, each value stands for the text of a whole `part`, and `piece` is only a name.
    """
    listed = [(value, lowered_digits(text)) for value, text in choices.items()]
    chosen = next(iter(choices), "") if default is None else default
    return _control(
        "menu", key, label,
        choices=listed, default=chosen, part=part, piece=piece, writes=writes, bare=bare,
    )  # fmt: skip


def tick(key: str, label: str, *, default: bool = False) -> html.Div:
    """Return a checkbox, whose value is 1 or 0."""
    return _control("tick", key, label, default=str(int(default)))


def slider(key: str, label: str, scale: Mapping[str, object]) -> html.Div:
    """Return a slider with its track and its Play button."""
    return _control("slider", key, label, scale=scale)


def upload(name: str, label: str, accept: str, most_bytes: int) -> html.Div:
    """Return a place to choose or drop a file, which becomes the attachment `name`."""
    return _control("upload", name, label, accept=accept, most=most_bytes)


def paste(name: str, label: str, most_bytes: int) -> html.Div:
    """Return a text area whose content becomes the attachment `name`."""
    return _control("paste", name, label, most=most_bytes)


def button(
    label: Any,
    changes: Mapping[str, str | None],
    *,
    fresh: bool = False,
    primary: bool = False,
    name: str | None = None,
) -> html.Button:
    """Return a button that sets keys of the link, or removes those given as None.

    With `fresh`, the present scenario's keys are removed first. `name` is for screen readers.
    """
    return html.Button(
        label,
        type="button",
        className="primary" if primary else None,
        **attributes(data_set=dict(changes), data_fresh=fresh or None, aria_label=name),
    )


def choice_button(label: Any, key: str, value: str, *, fresh: bool = False) -> html.Button:
    """Return one of a row of buttons, shown as pressed while `key` has its value."""
    return html.Button(
        label,
        type="button",
        **attributes(data_set={key: value}, data_choice=key, data_fresh=fresh or None),
    )


def action(label: Any, name: str, *, value: str = "", title: str | None = None) -> html.Button:
    """Return a button that calls `qlab.actions[name](value, button)` in the browser."""
    return html.Button(
        label, type="button", **attributes(data_action=name, data_value=value, aria_label=title)
    )


def row(*children: Any) -> html.Div:
    """Lay fields, buttons and words side by side, wrapping on a narrow screen."""
    return html.Div(list(children), className="row")
