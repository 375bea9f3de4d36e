"""Numbers as people type them, and as spreadsheets get them."""

import pytest

from components.ui.table import Table, table_csv
from components.ui.text import exact, parse_number, percent


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0,5", 0.5),
        ("0,125", 0.125),
        (" 3.51E-5 ", 3.51e-5),
        ("1,250,000", 1.25e6),
        ("60 000", 6e4),
        ("−2", -2),
        ("nan", None),
        ("inf", None),
        ("1_0", None),
        ("", None),
    ],
)
def test_numbers_are_read_as_people_type_them(text, number):
    assert parse_number(text, "x") == number


def test_a_spreadsheet_gets_exact_numbers_and_no_formulas():
    table = Table("", ["=a", "b"], [["@SUM(1)", -0.1 - 0.2], [" +1", float("nan")]])
    assert table_csv(table).splitlines() == ["'=a,b", "'@SUM(1),-0.30000000000000004", "' +1,"]
    assert [exact(1e-5), exact(1e22), percent(0.9999835)] == ["1e-5", "1e22", "99.99835 %"]
