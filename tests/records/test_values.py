"""Each value is read rightly, or refused with the fix."""

import datetime

import numpy as np
import pandas as pd
import pytest

from support.records import read
from underdx.core.errors import InputError
from underdx.records.grading.measurements import parse_measurements
from underdx.records.reading.codes import normalise, read_code_list
from underdx.records.reading.column import Column
from underdx.records.reading.covariates import parse_covariate
from underdx.records.reading.dates import looks_like_dates, parse_dates
from underdx.records.reading.ids import parse_ids
from underdx.records.reading.numbers import parse_numbers
from underdx.records.reading.table import read_table


def dates(*cells, order=None):
    days = parse_dates(Column.of(list(cells)), order).days
    return [str(datetime.date(1970, 1, 1) + datetime.timedelta(day)) for day in days]


@pytest.mark.parametrize(
    "text",
    [
        *("2011-01-03", "2011/1/3", "20110103", "2011-01-03 23:59:59.5", "2011-01-03T23:30-05:00"),
        *("03JAN2011", "03jan2011 10:00:00", "03JAN2011:10:00:00", "03JAN11", "3-Jan-11"),
        *("3 January 2011", "Jan 3, 2011", "January 3rd 2011 4:05 PM"),
    ],
)
def test_dates_with_one_reading(text):
    assert looks_like_dates(Column.of([text]))
    assert dates(text) == ["2011-01-03"]


def test_date_order_is_decided_for_the_whole_column():
    assert dates("01/02/2011", "13/02/2011") == ["2011-02-01", "2011-02-13"]
    assert dates("01/02/2011", "02/13/2011") == ["2011-01-02", "2011-02-13"]
    assert dates("01/01/2011") == ["2011-01-01"]
    assert dates("01/02/2011", order="month_first") == ["2011-01-02"]
    assert dates("1.2.11", order="day_first") == ["2011-02-01"]


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["01/02/2011", "03/04/2011"], None, r"day first or month first. Set source\.date_order"),
        (["13/02/11"], None, r"two-digit year.*source\.date_order"),
        (["13/02/2011", "14/02/2011", "02/15/2011"], None, "row 3.*the other order"),
        (["13/02/2011"], "month_first", "not a date when read month first"),
        (["2011-02-28", "2011-02-29"], None, "row 2: '2011-02-29'.*not a date"),
        (["2011-02-28", "03XYZ2011"], None, "row 2.*not a date"),
    ],
)
def test_doubtful_dates_are_refused(cells, order, message):
    with pytest.raises(InputError, match=message):
        dates(*cells, order=order)


def test_days_are_not_taken_for_dates():
    assert not looks_like_dates(Column.of(["0", "2011", "-459", "40179", "12.5"]))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1.5", "1,234"], [1.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1 234"], [1234567, 1234]),
        (["0,123", "\u22122"], [0.123, -2]),
        (["1.234", "+1E3", ".5", "5."], [1.234, 1000, 0.5, 5]),
    ],
)
def test_the_decimal_mark_is_decided_for_the_whole_column(cells, expected):
    assert list(parse_numbers(Column.of(cells))) == expected


def test_an_open_decimal_mark_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"source\.decimal"):
        parse_numbers(Column.of(["1,234", "17"]))
    with pytest.raises(InputError, match="one mark throughout"):
        parse_numbers(Column.of(["1,5", "2.5"]))
    (tmp_path / "t.csv").write_text("id;time\n1;1.234\n")
    time = read_table(tmp_path / "t.csv", ["time"]).columns["time"]
    with pytest.raises(InputError, match=r"source\.decimal"):
        parse_numbers(time)
    assert parse_numbers(time, ",")[0] == 1234


@pytest.mark.parametrize(
    ("threshold", "grades"),
    [
        (
            {"at_least": 3},
            {"<3": 0, "<=3": None, "<10": None, "3": 1, ">3": 1, "≥ 3": 1, ">2": None},
        ),
        ({"above": 3}, {"<=3": 0, "3": 0, ">3": 1, ">=3": None, "<0,5": 0}),
        ({"below": 60}, {">60": 0, ">=60": 0, "60": 0, "<60": 1, "<=60": None, ">30": None}),
        ({"at_most": 60}, {">60": 0, ">=60": None, "60": 1, "<=60": 1, "=59": 1}),
    ],
)
def test_censored_values_against_a_threshold(threshold, grades):
    fewest, most = parse_measurements(Column.of(list(grades))).grades([threshold])
    assert [a if a == b else None for a, b in zip(fewest, most, strict=True)] == [*grades.values()]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "7", "33E40", "2469.", "a", "A"], ["007", "7", "33E40", "2469.", "a", "A"]),
        ([1234567890123456789, 2], ["1234567890123456789", "2"]),
        ([12345678901234567890123, 2], ["12345678901234567890123", "2"]),
        ([123456789012.0, 7.0], ["123456789012", "7"]),
        (["99999", "1e+05", "100000"], ["99999", "100000", "100000"]),
        (["7.0", "8.0"], ["7", "8"]),
        (["7.0", "7.1"], ["7.0", "7.1"]),
    ],
)
def test_ids_keep_every_digit(cells, expected):
    assert parse_ids(Column.of(cells)).text().to_pylist() == expected


@pytest.mark.parametrize(
    "cells", [["1.23457E+11"], [1.2345678901234568e18], [2.0**53 + 2], np.float32([123456789])]
)
def test_rounded_ids_are_refused(cells):
    with pytest.raises(InputError, match="lost digits"):
        parse_ids(Column.of(cells))


@pytest.mark.parametrize(
    "cells", [["22.7", "refused", "31"], ["22.7", "<15", "31"], [*range(20), *["refused"] * 30]]
)
def test_a_stray_word_does_not_make_a_category(cells):
    with pytest.raises(InputError, match=r"not a number.*missing_values.*source\.categorical"):
        parse_covariate(Column.of(cells))


def test_levels_merge_across_case_and_spacing_and_sort_naturally():
    found = parse_covariate(Column.of(["Male", " MALE", "Male", "female", "NA", "None"]))
    assert list(found.categories) == ["female", "Male", "None"]
    assert list(found.codes) == [1, 1, 1, 0, -1, 2]
    assert list(parse_covariate(Column.of(["Q10", "Q2"])).categories) == ["Q2", "Q10"]
    assert isinstance(parse_covariate(Column.of(["<65", ">=65"])), pd.Categorical)
    assert list(parse_covariate(Column.of(["F", "M"]))) == ["F", "M"]


def test_letters_of_two_pairs_are_levels_and_not_yes_or_no():
    assert list(parse_covariate(Column.of(["Y", "N", "F"]))) == ["Y", "N", "F"]
    assert list(parse_covariate(Column.of(["Y", "n", "TRUE", "0"]))) == [1, 0, 1, 0]


def code_list(folder, text):
    (folder / "codes.txt").write_text(text, encoding="utf-8-sig")
    return read_code_list(folder / "codes.txt")


def test_codes_stay_text_and_keep_their_case(tmp_path):
    codes = ["2469.", "33E40", "1Z1a.", "1Z1A.", ".14D."]
    text = "".join(f"{code},ctv3\n" for code in codes)
    assert list(code_list(tmp_path, f"code,system\n{text}")["code"]) == codes


@pytest.mark.parametrize("written", ["46TC.00", "46TC", "46TC.", " 46TC.11 ", "'46TC"])
def test_spellings_of_one_read_code(written):
    assert normalise(written, "read2") == "46TC."


def test_code_list_layouts(tmp_path):
    text = "code\tsystem\tterm\nXaLHG\tctv3\tStage 1, early\n# note\n\nK05\tctv3\n"
    assert list(code_list(tmp_path, text)["code"]) == ["XaLHG", "K05.."]
    text = 'Kidney codes\nTerm,CODE,System\n"Two\nlines",n18.3,ICD-10\nx,I10X,icd10\n'
    entries = code_list(tmp_path, text)
    assert list(entries["code"]) == ["N183", "I10"]
    assert list(entries["line"]) == [3, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("code,system\n# none yet\n", "is empty"),
        ("code\nN18\n", "has no column 'system'"),
        ("readcode,system\nK05,ctv3\n", "has no column 'code'"),
        ("code,system\nA69,icd10\nA70-79,icd10\n", "line 3: 'A70-79' can match nothing"),
        ("code,system\nA70-79,read2\n", "'A70-79' can match nothing"),
        ("code,system\n3.30E+41,ctv3\n", "can match nothing"),
        ("code,system\n1Z1%,ctv3\n", "can match nothing"),
        ("code,system\n1.02349E+15,snomed\n", "can match nothing"),
    ],
)
def test_a_list_or_entry_that_matches_nothing_is_reported(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        code_list(tmp_path, text)


def test_an_exponent_that_hides_no_digit_and_a_full_stop_after_a_level(tmp_path):
    people = "id,sex\n1.25E+02,male\n1.300E+02,male.\n7,n.k.\n8,male\n"
    found = read(tmp_path, people, "id,time,result\n125,5,early\n", ["sex"]).people
    assert found["id"].tolist() == ["125", "130", "7", "8"]
    assert found["sex"].tolist() == ["male", "male", "n.k.", "male"]
