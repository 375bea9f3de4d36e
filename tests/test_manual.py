"""The manual's Python examples run, and give the values that their comments state."""

import ast
import re
import sys
import tempfile
from decimal import Decimal
from types import ModuleType

import pytest

from tests.helpers.manual import MANUAL, examples

# A comment states a value if it is one, as in "# 0.8894" or "# [False, True]; more words".
STATED = re.compile(r"\s+# ([-\d\[('\"][^;]*|True|False|None)(;.*)?$")


def stated_value(rest_of_line):
    """Return the literal that a comment gives, as it is written, or None."""
    if found := STATED.match(rest_of_line):
        try:
            ast.literal_eval(found[1])
        except (SyntaxError, ValueError):
            return None
        return found[1]
    return None


def agrees(value, stated):
    """Whether a value rounds to the digits that are stated."""
    node = ast.parse(stated, mode="eval").body
    if isinstance(node, ast.List | ast.Tuple):
        parts = [ast.get_source_segment(stated, each) for each in node.elts]
        return len(value) == len(parts) and all(map(agrees, value, parts))
    expected = ast.literal_eval(node)
    if isinstance(expected, float):
        return abs(value - expected) <= 0.5 * 10.0 ** Decimal(stated).as_tuple().exponent
    return value == expected


def run_examples(page, names):
    """Run a page's blocks in order, and return how many stated values were checked."""
    checked = 0
    for first_line, text in examples(page, "python"):
        source = "\n" * (first_line - 1) + text  # so that a traceback gives the page's own lines
        for statement in ast.parse(source, page).body:
            line = source.splitlines()[statement.end_lineno - 1]
            stated = stated_value(line.encode()[statement.end_col_offset :].decode())
            if not (stated and isinstance(statement, ast.Expr)):
                exec(compile(ast.Module([statement], []), page, "exec"), names)
                continue
            expression = compile(ast.Expression(statement.value), page, "eval")
            value = eval(expression, names | {"print": lambda shown: shown})
            assert agrees(value, stated), f"{page.name}:{statement.lineno} gives {value!r}"
            checked += 1
    return checked


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in MANUAL if examples(page, "python")], ids=lambda page: page.name
)
def test_the_examples_of_a_page_run_and_give_their_stated_values(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    module = ModuleType("manual")
    monkeypatch.setitem(sys.modules, "manual", module)  # a dataclass looks its module up
    checked = run_examples(page, vars(module))
    assert checked or page.name != "README.md"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("2 / 3  # 0.667", "2 / 3  # 0.666"),
        ("print(-1 / 8)  # -0.125; a remark", "print(-1 / 8)  # 0.125; a remark"),
        ("[1 > 2, 1 / 3]  # [False, 0.33]", "[1 > 2, 1 / 3]  # [False]"),
        ("'β'.upper()  # 'Β'", "'β'.upper()  # 'β'"),
    ],
)
def test_a_wrong_value_in_a_comment_is_noticed(right, wrong, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\n{right}\n3  # 2 words\n```\n", encoding="utf-8")
    assert run_examples(page, {}) == 1
    page.write_text(f"Words.\n```python\n{wrong}\n```\n", encoding="utf-8")
    with pytest.raises(AssertionError, match=r"page\.md:3 gives"):
        run_examples(page, {})
