"""Keep the rows that the user asked for."""

import re
from collections.abc import Mapping

from qcore.errors import InputError, unknown
from qcore.io.cases import words
from qcore.io.cases.records import Records
from qcore.io.cases.source import clean

MAX_LABELS = 5_000

Where = dict[str, tuple[str, ...]]


def label_key(label: str) -> str:
    """Return what is the same in "New_Zealand" and "new zealand", or in "01" and "1.0"."""
    if number := re.fullmatch(r"(\d+)(\.0+)?", label):
        return number[1].lstrip("0") or "0"
    return label.replace("_", " ").casefold().rstrip(".")


def labels_in(records: Records, column: int) -> dict[str, str]:
    """Return the first spelling of each label in a column, by its key."""
    labels: dict[str, str] = {}
    for cell in dict.fromkeys(row.cell(column) for row in records.rows):
        labels.setdefault(label_key(cell), cell)
    return labels


def filters(records: Records) -> Where:
    """Return the labels that each column offers to filter on."""
    found = {}
    for column in records.labels[:100]:
        if 1 < len(labels := labels_in(records, column)) <= MAX_LABELS:
            found[records.table.names[column]] = tuple(labels[key] for key in sorted(labels))
    return found


def select(records: Records, where: Mapping[str, object]) -> tuple[Records, Where]:
    """Return the rows that meet every condition, and the conditions in the file's spelling."""
    columns: dict[int, dict[str, str]] = {}
    for name, wanted in where.items():
        column = records.table.find(name)
        labels = labels_in(records, column)
        columns[column] = {}
        for each in wanted if isinstance(wanted, list | tuple | set | frozenset) else [wanted]:
            key = label_key("" if each is None else clean(str(each)))
            if key not in labels:
                raise unknown(records.table.names[column], each, filter(None, labels.values()))
            columns[column][key] = labels[key]
    for column, labels in columns.items():
        keys = {cell: label_key(cell) for cell in {row.cell(column) for row in records.rows}}
        records = records.only([keys[row.cell(column)] in labels for row in records.rows])
    chosen = {records.table.names[c]: tuple(labels.values()) for c, labels in columns.items()}
    if not records.rows:
        conditions = [f"{n} = {' or '.join(map(words.quoted, ls))}" for n, ls in chosen.items()]
        raise InputError(f"No row has {' and '.join(conditions) or 'a count'}.")
    return records, chosen
