"""Files as their publishers wrote them. The expected readings were worked out independently."""

import os
from datetime import date
from pathlib import Path

import pytest

from qcore import read_cases
from qcore.io.cases import AmbiguityError

FOLDER = Path(os.environ.get("QLAB_TEST_DATA", "")) / "cases"
pytestmark = pytest.mark.skipif(
    "QLAB_TEST_DATA" not in os.environ, reason="QLAB_TEST_DATA does not name the outside data"
)


def test_the_boarding_school_counts_pupils_in_bed():
    cases = read_cases(FOLDER / "influenza_england_1978_school.csv", value="in_bed")
    assert (len(cases), cases.dates[0], cases.kind) == (14, date(1978, 1, 22), "prevalent")
    assert (cases.counts.max(), cases.dates[cases.counts.argmax()]) == (298, date(1978, 1, 27))
    assert cases.total is None


def test_the_canadian_sars_columns_add_up_once_the_user_says_so():
    with pytest.raises(AmbiguityError) as asked:
        read_cases(FOLDER / "sars_canada_2003.csv")
    every_column = asked.value.choices[-1]
    cases = read_cases(FOLDER / "sars_canada_2003.csv", value=every_column.answer)
    assert (len(cases), cases.dates[0], cases.total) == (110, date(2003, 2, 23), 250)


@pytest.mark.parametrize(("country", "total"), [("Italy", 92_472), ("China", 81_999)])
def test_a_wide_table_of_running_totals_gives_daily_counts(country, total):
    cases = read_cases(FOLDER / "jhu_wide_confirmed.csv", where={"Country/Region": country})
    assert (cases.dates[0], cases.dates[-1]) == (date(2020, 1, 22), date(2020, 3, 28))
    assert (cases.kind, cases.total) == ("cumulative", total)


def test_spain_keeps_its_downward_revisions():
    cases = read_cases(FOLDER / "ecdc_dmy.csv", where={"geoId": "ES"})
    assert (len(cases), cases.total) == (258, 566_326)
    assert cases.dates == sorted(cases.dates)
    assert sorted(count for _, count in cases.revisions) == [-713, -372]
    assert any("revisions" in note for note in cases.notes)


def test_spains_name_alone_gives_its_deaths():
    deaths = read_cases(FOLDER / "ecdc_dmy.csv", value="deaths", where="spain")
    assert (len(deaths), deaths.total, deaths.kind) == (258, 29_747, "new")
    assert deaths.reading.where == {"countriesAndTerritories": ("Spain",)}


def test_na_is_namibia():
    by_code = read_cases(FOLDER / "ecdc_dmy.csv", where={"geoId": "NA"})
    by_name = read_cases(FOLDER / "ecdc_dmy.csv", where={"countriesAndTerritories": "Namibia"})
    assert by_code.total == by_name.total > 0


def test_semicolons_decimal_commas_and_footnotes_are_read():
    path = FOLDER / "rki_nowcast_semicolon.csv"
    cases = read_cases(path, value="Schätzer_Neuerkrankungen")
    assert (len(cases), cases.dates[0], cases.total) == (371, date(2020, 3, 2), 2_497_164)
    assert read_cases(path, value="Schätzer_Reproduktionszahl_R").counts[-1] == 0.94


def test_iso_weeks_are_read_and_age_groups_are_not_added_to_their_total():
    path = FOLDER / "rki_influenza_isoweek.tsv"
    with pytest.raises(AmbiguityError, match="twice"):
        read_cases(path, value="Fallzahl", where={"Region": "Deutschland"})
    where = {"Region": "Deutschland", "Altersgruppe": "00+"}
    cases = read_cases(path, value="Fallzahl", where=where)
    assert (len(cases), cases.total, cases.dates[0]) == (338, 1_368_191, date(2019, 12, 30))
    assert set(cases.lengths) == {7}
