"""Add, remove or replace a link's interventions, with all that refers to them by number."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from components.state import link
from components.state.link import REMOVED, Query, by_key, intervention_keys
from components.state.options import Text, Toggle
from components.state.ranges import JOINT_KEY, RANGE_PREFIX, read_joint, write_joint
from components.ui.text import split_list
from qcore.errors import InputError
from qcore.model import Intervention, Model
from qcore.model.inputs import INTERVENTION

FREE = Text("fit.free")  # the inputs that a fit estimates
EDITING = Toggle("local.editing", "Edit the interventions")  # their editor is unfolded
WHICH = Text("lift.which")  # the number in the key of the one that is to be lifted
NOTHING = "-"  # a list with no names, as an empty value would mean the default

Changes = dict[str, str | None]


def addition(query: Query, text: str) -> Changes:
    """Return the change to a link that adds an intervention, and unfolds the editor."""
    return link.addition(query, text) | {EDITING.key: "1"}


def removal(model: Model, query: Query, removed: Collection[str]) -> Changes:
    """Return the change to a link that removes the interventions with these keys."""
    keys = intervention_keys(query)
    kept = [k for k, key in enumerate(keys) if key not in removed]
    renamed = {_name(old): _name(new) for new, old in enumerate(kept)}
    own = by_key(model.interventions)
    changes = {key: REMOVED if key in own else None for key in removed}
    changes |= _uncertainty_after(query, renamed)
    if f"do.{query.get(WHICH.key)}" in removed:
        changes[WHICH.key] = None
    if not kept:
        changes[EDITING.key] = None
    if INTERVENTION in (free := query.get(FREE.key, "")):
        changes[FREE.key] = ",".join(_survivors(split_list(free), renamed).values()) or NOTHING
    return changes


def replacement(query: Query, old: Sequence[Intervention], new: Sequence[Intervention]) -> Changes:
    """Return the ranges for new interventions. One that differs only in strength keeps its own."""

    def identity(each: Intervention) -> tuple[object, ...]:
        return replace(each, value=None, factor=None), each.value is None

    places = dict(enumerate(map(identity, new)))
    renamed = {}
    for k, each in enumerate(old):
        if alike := [place for place, other in places.items() if other == identity(each)]:
            renamed[_name(k)] = _name(alike[0])
            del places[alike[0]]
    return _uncertainty_after(query, renamed)


def _name(place: int) -> str:
    return f"{INTERVENTION}{place + 1}"


def _survivors(names: Sequence[str], renamed: Mapping[str, str]) -> dict[str, str]:
    """Return each input's new name, leaving out the interventions that have none."""
    found = {}
    for name in names:
        whose = name.removesuffix(".start").removesuffix(".end")
        if not name.startswith(INTERVENTION):
            found[name] = name
        elif whose in renamed:
            found[name] = renamed[whose] + name.removeprefix(whose)
    return found


def _uncertainty_after(query: Query, renamed: Mapping[str, str]) -> Changes:
    changes: Changes = {key: None for key in query if key.startswith(RANGE_PREFIX + INTERVENTION)}
    for old, new in _survivors([x.removeprefix(RANGE_PREFIX) for x in changes], renamed).items():
        changes[RANGE_PREFIX + new] = query[RANGE_PREFIX + old]
    if INTERVENTION in query.get(JOINT_KEY, ""):
        with suppress(InputError):  # the table of ranges names the damage
            joint = read_joint(query[JOINT_KEY])
            left = _survivors(joint.names, renamed)
            changes[JOINT_KEY] = write_joint(joint.marginal(left)) if left else None
    return changes
