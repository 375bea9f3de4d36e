"""What the counts mean, which questions are asked, and what is refused."""

import io
import random
import zipfile
from datetime import date

import pytest

from qcore import QcoreError, read_cases
from qcore.io.cases import MAX_BYTES, AmbiguityError, parse_cases

REGIONS = "date,region,cases\n2020-03-01,N,1\n2020-03-01,S,10\n2020-03-02,N,2\n2020-03-02,S,7\n"


def daily(*counts, name="cases"):
    return f"date,{name}\n" + "".join(f"2020-03-{d:02},{n}\n" for d, n in enumerate(counts, 1))


def question(text, **options):
    with pytest.raises(AmbiguityError) as asked:
        parse_cases(text, **options)
    return asked.value


def test_day_or_month_first_is_asked_until_a_date_settles_it():
    text = "date,cases\n01/05/2020,4\n02/05/2020,3\n03/05/2020,6\n"
    assert [choice.answer for choice in question(text).choices] == ["dmy", "mdy"]
    assert parse_cases(text, date_order="mdy").dates[1] == date(2020, 2, 5)
    assert parse_cases(text + "13/05/2020,1\n").dates == [date(2020, 5, d) for d in (1, 2, 3, 13)]


def test_each_answer_about_rows_that_share_a_date_gives_its_reading():
    readings = {
        choice.label: parse_cases(REGIONS, **{choice.option: choice.answer}).counts.tolist()
        for choice in question(REGIONS).choices
    }
    assert list(readings.values()) == [[1, 2], [10, 7], [11, 9]]


def test_a_date_that_is_simply_there_twice_is_asked_about():
    text = daily(4, 3) + "2020-03-02,5\n"
    assert [choice.answer for choice in question(text).choices] == ["sum", "first", "last"]
    assert parse_cases(text, repeats="last").counts.tolist() == [4, 5]


def test_a_total_row_is_not_added_to_its_parts():
    text = REGIONS + "2020-03-01,Total,11\n2020-03-02,Total,9\n"
    assert "twice" in question(text, repeats="sum").question


def test_a_point_that_could_group_thousands_is_asked_about():
    text = daily("1.234", "1.100").replace(",", ";")
    assert question(text).option == "decimal"
    assert parse_cases(text, decimal=",").counts.tolist() == [1234, 1100]


def test_decimals_in_another_column_do_not_make_fractions_of_counts():
    text = "date\tcases\trate\n2020-03-01\t950\t1.1\n2020-03-02\t1.536\t1.83\n"
    assert question(text).option == "decimal"
    assert parse_cases(text, decimal=",").counts.tolist() == [950, 1536]
    assert "'3.21' was read as 3.21" in parse_cases(daily(950, 3.21, 1.536)).notes[0]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("hospitalized", "prevalent"),
        ("Daily ICU occupancy", "prevalent"),
        ("ricoverati_con_sintomi", "prevalent"),
        ("hospital admissions", "new"),
        ("cases", "new"),
        ("New York", "new"),
        ("入院患者数", "new"),
        ("sairaalassa", "new"),
    ],
)
def test_a_kind_that_is_guessed_is_stated_in_any_language(name, kind):
    text = daily(10, 12, 11, 9, 6, name=name)
    cases = parse_cases(text)
    assert cases.kind == kind
    assert "people ill" in cases.notes[0]
    assert not parse_cases(text, kind="prevalent").notes


@pytest.mark.parametrize("name", ["new_cases", "daily deaths", "Neuerkrankungen"])
def test_a_name_can_make_the_kind_certain(name):
    assert not parse_cases(daily(10, 12, 11, name=name)).notes


@pytest.mark.parametrize("between", ["", "\n", "\nDeaths by day\n"])
@pytest.mark.parametrize("deaths", [[1], [1, 3, 2, 4, 2, 1]])
def test_a_second_table_is_never_read_as_more_of_the_first(between, deaths):
    text = (
        daily(50, 90, 70) + between + daily(*deaths, name="28 day deaths").replace("-03-", "-04-")
    )
    read = [parse_cases(text, header_row=choice.answer) for choice in question(text).choices]
    assert [cases.counts.tolist() for cases in read] == [[50, 90, 70], deaths]
    assert "Another table begins" in read[0].notes[0]


def test_a_second_wide_table_is_asked_about_too():
    text = "place,3/13/20,3/14/20\nN,5,2\n\nplace,4/13/20,4/14/20\nS,1,0\n"
    assert [choice.answer for choice in question(text).choices] == [1, 4]
    assert parse_cases(text, header_row=4).dates == [date(2020, 4, 13), date(2020, 4, 14)]


def test_a_count_beside_something_that_is_no_time_is_pointed_out():
    cases = parse_cases("week,cases\nabout 4,5\n5,20\n6,60\n")
    assert cases.counts.tolist() == [20, 60]
    assert "'about 4' were left out" in cases.notes[0]


def test_a_line_list_may_give_each_case_a_status():
    text = "date,sex,cases\n26/02/2020,F,confirmed\n28/02/2020,M,confirmed\n28/02/2020,F,probable\n"
    cases = parse_cases(text)
    assert cases.counts.tolist() == [1, 0, 2]
    assert "confirmed, probable" in cases.notes[0]
    assert parse_cases(text, where="confirmed").counts.tolist() == [1, 0, 1]
    assert question(daily("five", "six")).option == "layout"


def test_a_label_alone_is_asked_about_if_two_columns_hold_it():
    text = "date,from,to,cases\n2020-03-01,N,S,4\n2020-03-01,S,N,9\n"
    assert [c.answer for c in question(text, where="N").choices] == [{"from": "N"}, {"to": "N"}]


def test_counts_that_never_fall_are_not_silently_taken_for_new_cases():
    assert question(daily(*range(1, 20))).option == "kind"


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "-", ".", "#N/A", "<5"])
def test_a_missing_count_is_not_zero(blank):
    cases = parse_cases(daily(4, blank, 0, 3))
    assert (cases.times.tolist(), cases.counts.tolist()) == ([0, 2, 3], [4, 0, 3])
    assert cases.gaps == (("2020-03-01", "2020-03-03"),)
    assert cases.lengths.tolist() == [1, 1, 1]


def test_a_running_total_is_differenced_across_its_gaps_and_keeps_its_revisions():
    cases = parse_cases(daily(5, 9, "", 20, 18), cumulative=True)
    assert (cases.counts.tolist(), cases.lengths.tolist()) == ([5, 4, 11, -2], [1, 1, 2, 1])
    assert cases.revisions == (("2020-03-05", -2),)


def test_a_line_list_is_counted_by_date_with_true_zeros():
    text = "id,onset,age,sex\n1,2020-03-03,34,f\n2,2020-03-01,8,m\n3,2020-03-03,61,m\n4,,5,f\n"
    cases = parse_cases(text)
    assert cases.counts.tolist() == [1, 0, 2]
    assert any("no date" in note for note in cases.notes)
    assert parse_cases(text, where={"SEX": "M"}).counts.tolist() == [1, 0, 1]


def test_rows_are_people_only_if_the_file_shows_it():
    people = "case_id,onset,generation\n1,2020-03-01,4\n2,2020-03-01,5\n3,2020-03-02,5\n"
    assert parse_cases(people).counts.tolist() == [2, 1]
    assert question("date\n2020-03-01\n2020-03-02\n").option == "layout"


@pytest.mark.parametrize(("name", "start"), [("week ending", -7), ("week starting", -1)])
def test_a_weekly_date_marks_the_end_that_its_column_names(name, start):
    cases = parse_cases(f"{name},cases\n2020-03-02,9\n2020-03-09,4\n")
    assert (cases.starts[0], cases.ends[0]) == (start, start + 7)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("date,cases\n", {}, "no rows"),
        ("place,3/13/20,3/14/20,3/15/20\n", {}, "no rows"),
        (daily(4, "many", 3), {}, "Row 3, column 'cases': 'many'"),
        (daily(4, 3, 1).replace("03-02", "02-30"), {}, "Row 3: '2020-02-30' is not a date"),
        (daily(4, "1,234", 3), {}, "Row 3 has 3 cells"),
        (daily(4, '"3', 1, 2), {}, "quotation mark"),
        ("date,cases\n1 March,14\n2 March,13\n", {}, "year"),
        ("date\tcases\n1 March\t14\n2 March\t13\n", {}, "year"),
        (daily(4, 3), {"value": "casez"}, "Did you mean 'cases'"),
        (REGIONS, {"where": {"region": "W"}}, "Choose from: N, S"),
        (REGIONS, {"where": "W"}, "Choose from: N, S"),
        ("date,cases\nMar-01,4\nMar-08,3\nMar-15,3\n", {}, "needs its year"),
        ("year,month,day,n\n2020,3,1,4\n2020,3,32,3\n", {}, "Row 3: '2020-3-32' is not a date"),
        ("date,cases\n020320,4\n030320,3\n", {}, "Write dates as in"),
        ("month,day,cases\n3,31,4\n4,1,3\n", {}, "needs its year"),
        ("day,cases\n1,1,234\n2,2,345\n", {}, "Row 2 has 3 cells"),
        ("year,week,cases\n2014,52,4\n2014,53,3\n", {"weeks": "iso"}, "not an ISO week"),
        ("week,n\n1-7 March 2020,4\n5-11 March 2020,3\n", {}, "overlap"),
        (daily(4, 3), {"cumulativ": True}, "Did you mean 'cumulative'"),
        (daily(4, -3), {"kind": "prevalent"}, "negative"),
        ('[{"date": "2020-03-01"}]', {}, "JSON"),
        (b"%PDF-1.7", {}, "PDF"),
        (b"PK\x03\x04 and no more", {}, "workbook"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, options, cause):
    with pytest.raises(QcoreError, match=cause):
        parse_cases(content, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(QcoreError, match="cannot be opened"):
        read_cases(tmp_path / "absent.csv")


def test_the_size_limit_counts_the_unpacked_size_too():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (MAX_BYTES + 1))
    for content in (packed.getvalue(), b"1" * (MAX_BYTES + 1)):
        with pytest.raises(QcoreError, match="over the limit"):
            parse_cases(content)


@pytest.mark.slow
def test_a_damaged_file_gives_a_reading_or_a_message_but_never_a_crash():
    chance = random.Random(1)
    pieces = [*',;\t\n"-/.0W#', "", "NA", "1e400", "2020", "Total", "\0", "٣", "day", "99999999"]
    sound = [REGIONS, daily(4, 9, 2), "x,1/13/20,1/14/20\na,1,2\n", "t,n\n1950.02,4\n1950.04,1\n"]
    sound += ["season,week,n\n2019/20,52,4\n2019/20,1,2\n", "date,n\n1-7 May 2020,4\n"]
    read = 0
    for _ in range(1500):
        text = list(chance.choice(sound))
        for _ in range(chance.randint(1, 4)):
            text[chance.randrange(len(text))] = chance.choice(pieces)
        try:
            cases = parse_cases("".join(text), repeats="sum")
        except QcoreError:
            continue
        read += 1
        assert (cases.starts < cases.ends).all()
        assert (cases.ends[:-1] <= cases.starts[1:] + 1e-6).all()
    assert read > 100
