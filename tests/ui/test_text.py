"""Numbers as people type them, and as spreadsheets get them."""

import pytest

from components.ui.table import Table, table_csv
from components.ui.text import duration, exact, parse_number, percent, rounded
from qcore import load_model
from qcore.errors import InputError
from qcore.wording import counted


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
    assert [exact(1e-5), exact(1e22), percent(0.9999835)] == ["1e-5", "1e22", "over 99.99 %"]


@pytest.mark.parametrize(
    ("share", "digits", "text"),
    [
        (0, 3, "0 %"),
        (1e-35, 3, "under 0.001 %"),
        (1.234e-5, 3, "0.00123 %"),
        (0.994, 2, "99 %"),
        (0.996, 2, "99.6 %"),
        (0.999628, 2, "99.96 %"),
        (0.999628, 3, "99.96 %"),
        (0.9999, 3, "99.99 %"),
        (0.9999628, 2, "over 99.99 %"),
        (1, 2, "100 %"),
        (12.5, 3, "1250 %"),
    ],
)
def test_a_percentage_is_short_and_never_rounded_to_none_or_all(share, digits, text):
    assert percent(share, digits) == text


def test_words_agree_with_the_number_as_it_is_written():
    assert [counted(rounded(x, 3), "people are") for x in (1.0004, 1.04, 0.5)] == [
        "1 person is",
        "1.04 people are",
        "0.5 people are",
    ]
    assert [counted(n, "new infections") for n in (1, 1000)] == [
        "1 new infection",
        "1,000 new infections",
    ]
    assert [duration(load_model(name), "1") for name in ("sars", "siqs")] == [
        "1 day",
        "1 unit of time",
    ]


def test_an_error_leads_with_the_meaning_and_a_traceback_adds_the_name():
    with pytest.raises(InputError, match="'beta_0'") as raised:
        load_model("seasonal").scenario(parameters={"beta_0": -1})
    assert str(raised.value).startswith("Baseline transmission rate (β₀) must be")
    assert "beta_0" not in str(raised.value)
