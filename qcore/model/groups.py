"""Groups and stages: which of a model's expanded names belong to a name that its file declares.

An expanded name is the declared one with its place in brackets: `S[child]`, `C[child,adult]`,
`E[stage 2]` or `E[child,stage 2]`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qcore.arrays import Named
from qcore.errors import InputError, unknown


@dataclass(frozen=True)
class Place:
    """Where an expanded name stands within the declared one."""

    whole: str
    by: tuple[str, ...] = ()  # the groupings, such as "age"
    groups: tuple[str, ...] = ()  # a label from each of them
    stage: int = 0  # from 1, or 0 if there are none

    @property
    def labels(self) -> tuple[str, ...]:
        """The groups, and then any stage."""
        return (*self.groups, stage_label(self.stage)) if self.stage else self.groups

    @property
    def name(self) -> str:
        """The expanded name."""
        return indexed(self.whole, self.labels)

    def has(self, labels: Iterable[str]) -> bool:
        """Whether `labels` select this place. In a matrix, a single one selects a row."""
        own = iter(zip((*self.by, ""), self.labels, strict=False))
        skipped: set[str] = set()
        for wanted in labels:
            for grouping, label in own:
                if label == wanted and grouping not in skipped:
                    break
                skipped.add(grouping)
            else:
                return False
        return True


def stage_label(stage: int) -> str:
    """Return the label of a stage, counted from 1."""
    return f"stage {stage}"


def indexed(whole: str, labels: Iterable[str]) -> str:
    """Return a name with labels in brackets, if there are any."""
    inside = ",".join(labels)
    return f"{whole}[{inside}]" if inside else whole


def split(name: str) -> tuple[str, tuple[str, ...]]:
    """Return the declared name in `name`, and the labels in its brackets."""
    whole, bracket, inside = name.partition("[")
    if not (bracket and inside.endswith("]")):
        return name, ()
    return whole.rstrip(), tuple(label.strip() for label in inside[:-1].split(","))


@dataclass(frozen=True, eq=False)
class Places:
    """The expanded names of one kind: compartments, parameters, definitions or flows."""

    of: Mapping[str, Place]

    @cached_property
    def wholes(self) -> Mapping[str, tuple[str, ...]]:
        """The expanded names of each declared one, row by row and then stage by stage."""
        found = defaultdict(list)
        for name, place in self.of.items():
            found[place.whole].append(name)
        return {whole: tuple(names) for whole, names in found.items()}

    @cached_property
    def stages(self) -> Mapping[str, tuple[str, ...]]:
        """The expanded names of each group's share of a name: its stages, or else itself alone."""
        found = defaultdict(list)
        for name, place in self.of.items():
            found[indexed(place.whole, place.groups)].append(name)
        return {share: tuple(names) for share, names in found.items()}

    def members(self, name: str) -> tuple[str, ...]:
        """Return the expanded names that `name` stands for, or none if it is unknown."""
        if name in self.wholes:
            return self.wholes[name]
        if name in self.of:
            return (name,)
        if name in self.stages:
            return self.stages[name]
        whole, labels = split(name)
        return tuple(each for each in self.wholes.get(whole, ()) if self.of[each].has(labels))

    def spread(self, name: str, value: object) -> dict[str, object]:
        """Return what setting a known name does to each expanded one.

        One number serves every group, and a list or matrix gives each its own. Of the stages that
        a name stands for, the first takes the value and the others are empty. Values that carry
        the groups' labels, as a dictionary or a pandas table may, are read by label.
        """
        if name in self.of and isinstance(value, float):
            return {name: value}
        members = self.members(name)
        firsts: dict[tuple[str, ...], str] = {}
        for each in members:
            firsts.setdefault(self.of[each].groups, each)
        values = dict(zip(firsts.values(), _entries(name, value, list(firsts)), strict=True))
        return {each: values.get(each, 0.0) for each in members}

    def by(self, name: str) -> tuple[str, ...]:
        """Return the groupings of a declared or expanded name."""
        members = self.wholes.get(split(name)[0])
        return self.of[members[0]].by if members else ()


def _entries(name: str, value: object, keys: list[tuple[str, ...]]) -> list[object]:
    """Return a value for each combination of groups, from one value or from nested lists."""
    if keys[0] and hasattr(value, "keys"):
        value = _by_label(name, value, [list(dict.fromkeys(x)) for x in zip(*keys, strict=True)])
    value = value.tolist() if hasattr(value, "tolist") and keys[1:] else value
    if not isinstance(value, list | tuple) or not keys[0]:
        return [value] * len(keys)
    shape = [len(set(labels)) for labels in zip(*keys, strict=True)]
    # An axis with one label is written out if the model has one group, but not if a name fixes it.
    for sizes in (shape, [size for size in shape if size > 1]):
        rows: list[Any] = [value]
        for size in sizes:
            fits = all(isinstance(row, list | tuple) and len(row) == size for row in rows)
            rows = [each for row in rows for each in row] if fits else []
        if rows and not any(isinstance(each, list | tuple) for each in rows):
            return rows
    *outer, inner = sizes or shape
    wanted = "".join(f"{size} lists of " for size in outer) or "a list of "
    raise InputError(f"'{name}' needs one number, or {wanted}{inner}: one for each group.")


def _by_label(name: str, table: Any, axes: list[list[str]]) -> object:
    """Return a dictionary, series or data frame as nested lists, in the order of the groups."""
    if not (axes and hasattr(table, "keys")):
        return table
    labels, *inner = [each for each in axes if each[1:]] or axes
    rows = dict(table.iterrows() if hasattr(table, "iterrows") else table.items())
    if list(rows) == list(range(len(table))) and sorted(map(str, rows)) != sorted(labels):
        return [_by_label(name, row, inner) for row in rows.values()]  # pandas' own numbering
    rows = {str(label): row for label, row in rows.items()}
    if rows.keys() != set(labels) or len(table) != len(labels):
        raise InputError(
            f"The values of '{name}' must be labelled {', '.join(labels)}, each once, and not "
            f"{', '.join(rows)[:200]}."
        )
    return [_by_label(name, rows[label], inner) for label in labels]


def columns_of(compartments: Collection[str], name: str) -> list[int]:
    """Return where the compartments that `name` adds up stand among expanded names."""
    whole, labels = split(str(name))
    found = [
        column
        for column, (each, own) in enumerate(map(split, compartments))
        if each == whole and _in_order(labels, own)
    ]
    if not found:
        raise unknown("compartment", name, compartments)
    return found


def _in_order(wanted: Iterable[str], labels: Iterable[str]) -> bool:
    left = iter(labels)
    return all(label in left for label in wanted)


class Sizes(Named[float]):
    """A state by compartment, in which "I" or "I[old]" adds up its groups and stages."""

    def __getitem__(self, name: str) -> float:
        if name in self._numbers:
            return self._numbers[name]
        values = list(self._numbers.values())
        return sum(values[column] for column in columns_of(self._numbers, name))


def state_by_name(compartments: Iterable[str], state: Iterable[float]) -> Mapping[str, float]:
    """Return a read-only state of plain floats."""
    return Sizes(dict(zip(compartments, map(float, state), strict=True)))


@dataclass(frozen=True)
class Stages:
    """An Erlang wait: `count` stages in each of the compartments that `flows` leave."""

    name: str
    count: int
    flows: tuple[str, ...]  # these and the compartments are declared names
    compartments: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """A model's groups and stages, and the place of each expanded name."""

    compartments: Places
    parameters: Places
    definitions: Places
    flows: Places  # without those from one stage to the next, which no file declares
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    stages: Mapping[str, Stages] = field(default_factory=dict)

    @property
    def expanded(self) -> bool:
        """Whether the model has groups or stages."""
        return bool(self.groups or self.stages)

    def stage_count(self, compartment: str) -> int:
        """Return the number of stages of a declared or expanded compartment."""
        whole = split(compartment)[0]
        counts = (each.count for each in self.stages.values() if whole in each.compartments)
        return next(counts, 1)
