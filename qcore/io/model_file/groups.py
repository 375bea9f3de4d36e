"""Read a model file's groups, and give each name that differs by group its entries."""

import math
import re
from collections.abc import Mapping
from itertools import product

from qcore import limits
from qcore.errors import suggestion
from qcore.io.model_file.toml_table import Table
from qcore.model.groups import Place, Places

Groups = Mapping[str, tuple[str, ...]]

# Brackets and commas make up a name; the other signs part a flow, or the fields of a link.
_LABEL = re.compile(r"(?!stage \d+$)[^\s\[\],:;>→]+( [^\s\[\],:;>→]+)*")


def read_groups(table: Table) -> dict[str, tuple[str, ...]]:
    """Return the labels of each grouping, such as age = ["child", "adult"]."""
    groups = {}
    for name, listed in table.entries.items():
        given = listed if isinstance(listed, list) else []
        if not given or any(type(each) not in (str, int) for each in given):
            raise table.error(name, 'list the groups in quotes, such as ["child", "adult"].')
        labels = tuple(map(str, given))
        if len(labels) > limits.MAX_COMPARTMENTS:
            raise table.error(name, f"there may be at most {limits.MAX_COMPARTMENTS} groups.")
        for label in labels:
            short = len(label) <= limits.MAX_LABEL_LENGTH
            if not (short and label.isprintable() and _LABEL.fullmatch(label)):
                raise table.error(
                    name,
                    f"'{label[:40]}' cannot be a group's label. That has 1 to "
                    f"{limits.MAX_LABEL_LENGTH} characters, with none of [ ] , : ; > and no space "
                    "at either end, and is not a stage's. Write 65+ for >65.",
                )
            if labels.count(label) > 1:
                raise table.error(name, f"the group '{label}' is listed twice.")
        groups[name] = labels
    return groups


def read_places(table: Table, groups: Groups, stages: Mapping[str, int], most: int) -> Places:
    """Return the entries of the compartments or parameters, with `stages` for some of them."""
    section, places = table.path[0], dict[str, Place]()
    for name in table.entries:
        by = _groupings(table.table(name, shorthand="value"), groups, section == "parameters")
        count = stages.get(name, 1)
        size = len(places) + count * math.prod(len(groups[each]) for each in by)
        if size > most:
            raise table.error(
                name,
                f"with their groups and stages, the {section} up to here number {size:,}, "
                f"and a model may have at most {most:,}.",
            )
        for labels in product(*(groups[each] for each in by)):
            for stage in range(1, count + 1) if count > 1 else [0]:
                place = Place(name, by, labels, stage)
                places[place.name] = place
    return Places(places)


def _groupings(entry: Table, groups: Groups, matrices: bool) -> tuple[str, ...]:
    given = entry.entries.get("by", [])
    by = given if isinstance(given, list) else [given]
    for each in by:
        if not isinstance(each, str) or each not in groups:
            hint = suggestion(each, groups) if groups else "Declare it in [groups]."
            raise entry.error("by", f"'{str(each)[:40]}' is not a grouping. {hint}")
        if by.count(each) > 1 + matrices:
            raise entry.error("by", f"'by' has '{each}' too often. Only a parameter has it twice.")
    if len(by) > limits.MAX_GROUPINGS:
        raise entry.error("by", f"'by' lists at most {limits.MAX_GROUPINGS} groupings.")
    return tuple(by)
