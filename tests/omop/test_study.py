"""Follow-up, concept sets, tests and covariates."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.omop import (
    ACR,
    dates,
    events_of,
    extract,
    follow_up,
    lost,
    store,
    tables_of,
    warnings_of,
)
from support.records import assert_same_records
from underdx.core.errors import InputError
from underdx.records.grading.assay import CODE, NO_UNIT, STEPS
from underdx.records.grading.results import OPEN, UNLISTED


@pytest.fixture
def cdm(tmp_path):
    return lambda **rows: store("csv", tables_of(**rows), tmp_path)


PERIODS = """1,2008-01-01,2008-06-30 1,2010-01-01,2011-12-31 1,2012-01-01,2013-01-01
    1,2010-03-01,2010-04-01 1,2013-02-01,2016-01-01 2,2014-01-01,2014-06-01
    2,2015-01-01,2009-01-01"""


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, {"1": ("2008-01-01", "2008-06-30"), "2": ("2014-01-01", "2014-06-01")}),
        ({"start": {"observed_days": 365}}, {"1": ("2011-01-01", "2013-01-01")}),
        ({"start": {"observed_days": 365}, "gap_days": 30}, {"1": ("2011-01-01", "2016-01-01")}),
        ({"start": {"date": "2013-01-15"}}, {}),
        (
            {"start": {"date": "2014-02-01", "observed_days": 90}},
            {"1": ("2014-02-01", "2016-01-01")},
        ),
        ({"start": {"cohort": 3}, "end": "2012-05-05"}, {"1": ("2010-06-01", "2012-05-05")}),
    ],
)
def test_follow_up_never_spans_a_gap(cdm, keys, expected):
    cohort = "3,1,2014-01-01 3,1,2010-06-01 3,1,2009-01-01 3,9,2010-01-01"
    records = extract(**cdm(observation_period=PERIODS, cohort=cohort), **keys)
    assert {person: row[:2] for person, row in follow_up(records).items()} == expected
    assert sum(lost(records).values()) == 2 - len(expected)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 1000), st.integers(0, 3), st.integers(0, 15))
def test_periods_agree_with_a_count_of_days(tmp_path_factory, seed, gap, wait):
    rng = np.random.default_rng(seed)
    person, first = rng.integers(1, 41, 160), rng.integers(15_000, 15_060, 160)
    last = first + rng.integers(0, 12, 160)
    tables = tables_of(
        person=" ".join(f"{number},8507,1950" for number in range(1, 41)),
        observation_period=" ".join(map("{},{},{}".format, person, dates(first), dates(last))),
    )
    source = store("csv", tables, tmp_path_factory.mktemp("cdm"))
    expected = {}
    for number in set(person):
        own = zip(first[person == number], last[person == number], strict=True)
        days = np.unique(np.concatenate([np.arange(a, b + 1) for a, b in own]))
        for run in reversed(np.split(days, np.flatnonzero(np.diff(days) > gap + 1) + 1)):
            if run[0] + wait <= run[-1]:
                expected[str(number)] = (*dates([run[0] + wait, run[-1]]), False)
    assert follow_up(extract(**source, start={"observed_days": wait}, gap_days=gap)) == expected


def test_deaths(cdm):
    people = " ".join(f"{number},8507,1950" for number in range(1, 6))
    periods = " ".join(f"{number},2010-01-01,2016-01-01" for number in range(1, 6))
    deaths = "1,2016-01-01 2,2016-01-02 3,2009-01-01 4, 5,2013-01-01 5,2012-01-01 6,2012-01-01"
    records = extract(**cdm(person=people, observation_period=periods, death=deaths))
    assert {person: row[1:] for person, row in follow_up(records).items()} == {
        "1": ("2016-01-01", True),
        "2": ("2016-01-01", False),
        "4": ("2016-01-01", False),
        "5": ("2013-01-01", True),
    }
    assert lost(records) == {"Died before the start": 1}
    assert list(records.counts.values()) == [1, 1]
    assert "1 people died on no known date" in warnings_of(records)
    assert "no table 'death'" in warnings_of(extract(**cdm(death=None)))


def test_a_shifted_calendar_is_real(cdm):
    source = cdm(
        person="1,8507,2100",
        observation_period="1,2150-01-01,2155-01-01",
        measurement="1,3034485,2151-01-01,5,9075 1,3034485,1900-01-01,5,9075",
    )
    records = extract(**source, tests={"acr": ACR})
    assert events_of(records) == [("1", "2151-01-01", "early")]
    assert records.people["age"][0] == 49.5


def item(concept, excluded=False, descendants=False, mapped=False):
    flags = {"isExcluded": excluded, "includeDescendants": descendants, "includeMapped": mapped}
    return {"concept": {"CONCEPT_ID": concept}, **flags}


ITEMS = {"items": [item(12, True, True), item(10, False, True, True), item(30)]}
# As Athena writes it: tabs, and quotes that enclose nothing.
CONCEPT = (
    'concept_id\tconcept_name\tinvalid_reason\n11\t"Stage one\t\n14\tOld 5" nail\tD\n13\tNA\t\n'
)


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("set.json", json.dumps(ITEMS), {10, 11, 20, 30}),
        ("set.json", json.dumps({"id": 1, "expression": ITEMS}), {10, 11, 20, 30}),
        ("set.json", json.dumps({"ConceptSets": [{"expression": ITEMS}]}), {10, 11, 20, 30}),
        (
            "set.csv",
            "Id,Concept ID,Exclude,Descendants\n1,10,false,true\n1,11,true,false\n",
            {10, 12, 13},
        ),
        ("set.txt", "10, 12\n", {10, 12}),
        (None, {"ids": [10], "descendants": True, "exclude": [12]}, {10, 11}),
        (None, {"ids": [12], "descendants": "y"}, {12, 13}),
        (None, {"ids": [12], "descendants": "N"}, {12}),
        ("set.csv", "concept id,include descendants\n12,Y\n", {12, 13}),
        ("set.csv", "Id,Name,Descendants\n12,Stage 2,\n30,Other,\n", {12, 30}),
        (None, [10, 14], {10, 14}),
    ],
)
def test_concept_sets_expand_as_in_atlas(cdm, tmp_path, name, content, wanted):
    concepts = [10, 11, 12, 13, 14, 20, 21, 22, 23, 30]
    source = cdm(
        condition_occurrence=" ".join(f"1,{c},{dates([15_000 + c])[0]}" for c in concepts),
        concept_ancestor="10,10 10,11 10,12 10,13 10,14 12,12 12,13",
        concept_relationship="20,11,Maps~to 21,11,Maps~to,D 22,11,Is~a 11,23,Maps~to",
    )
    (Path(source["cdm"]) / "CONCEPT.csv").write_text(CONCEPT)
    if name:
        (tmp_path / name).write_text(content, encoding="utf-8-sig")
    records = extract(**source, diagnoses={"early": str(tmp_path / name) if name else content})
    assert set(records.events["time"] - 15_000) == wanted
    assert not records.notices


SETS = [{"id": n, "name": f"Set {n}", "expression": {"items": [item(n)]}} for n in (1, 2)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cohort.json", json.dumps({"ConceptSets": SETS})),
        ("sets.json", json.dumps(SETS)),
        (
            "conceptSetExpression.csv",
            "Concept Set ID,Name,Concept ID,Concept Name,Exclude,Descendants,Mapped\n"
            "1,Set 1,1,Diabetes,false,false,false\n1,Set 1,2,Kidney disease,true,false,false\n"
            "2,Set 2,2,Kidney disease,false,false,false\n",
        ),
        ("lists.csv", "codelist_name,concept_id\nSet 1,1\nSet 2,2\n"),
    ],
)
def test_a_file_of_several_sets_gives_the_named_one(cdm, tmp_path, name, content):
    (file := tmp_path / name).write_text(content)
    source = cdm(condition_occurrence="1,1,2012-01-01 2,2,2012-01-01")
    found = extract(**source, diagnoses={"late": {"file": str(file), "name": "set 2"}})
    assert events_of(found) == [("2", "2012-01-01", "late")]
    for concepts in (str(file), {"file": str(file), "name": "Set 3"}):
        with pytest.raises(InputError, match=r"'Set 1', 'Set 2'\. Choose one"):
            extract(**source, diagnoses={"late": concepts})


def test_no_source_code_brings_an_excluded_concept_back(cdm):
    source = cdm(
        condition_occurrence="""1,11,2012-01-01,21 1,12,2012-01-02,22 1,0,2012-01-03,21
            1,0,2012-01-04,22 1,12,2012-01-05,21""",
        concept_ancestor="10,10 10,11 10,12",
        concept_relationship="21,11,Maps~to 22,12,Maps~to",
    )
    concepts = {"items": [item(10, False, True, True), item(12, True)]}
    found = extract(**source, diagnoses={"late": concepts})
    assert dates(found.events["time"]) == ["2012-01-01", "2012-01-03"]


def test_a_diagnosis_between_two_dates_of_death_counts_and_a_late_one_is_doubted(cdm):
    source = cdm(
        death="1,2012-01-01 1,2014-01-01 2,2012-01-01",
        condition_occurrence="1,5,2013-01-01 2,5,2013-01-01",
    )
    records = extract(**source, diagnoses={"late": [5]})
    assert events_of(records) == [("1", "2013-01-01", "late")]
    assert "1 people have tests or diagnoses over 60 days after their death" in warnings_of(records)


def test_an_empty_table_of_deaths_is_told(cdm):
    people = " ".join(f"{number},8507,1950" for number in range(1, 101))
    assert "'death' has none of the people" in warnings_of(extract(**cdm(person=people)))


def test_a_masked_year_of_birth_is_told(cdm):
    records = extract(**cdm(person="1,8532,1800 2,8507,1960"))
    assert records.people["age"].isna().tolist() == [True, False]
    assert "1 people have a year of birth that gives no possible age" in warnings_of(records)


def test_tests_near_an_occasion_are_routine_and_keep_their_values(cdm):
    days = ["2012-01-01", "2012-01-02", "2012-01-31", "2012-02-01", "2012-02-02", "2013-05-05"]
    source = cdm(
        measurement=" ".join(f"1,3034485,{day},{n + 1},9075" for n, day in enumerate(days))
        + " 2,3034485,2013-05-05,17.68,8723",
        procedure_occurrence="1,7,2012-02-01 2,8,2013-05-05 2,7,",
        visit_occurrence="1,9,2013-05-05 2,9,2014-01-01",
        condition_occurrence="2,5,2014-01-01",
    )
    source |= {"tests": {"acr": ACR}, "diagnoses": {"late": [5]}}
    events = extract(**source, routine={"procedure": [7], "visit": [9], "days_before": 30}).events
    assert events["routine"].tolist() == [False, True, True, True, False, True, False, False]
    np.testing.assert_allclose(events["value"], [1, 2, 3, 4, 5, 6, 2, np.nan])
    events = extract(**source, routine={"procedure": [7], "days_after": 1}, confirm_days=90).events
    assert events["routine"].tolist() == [False, False, False, False, False]
    events = extract(**source, routine={"procedure": [7], "days_before": 1}, confirm_days=90).events
    assert events["routine"].tolist() == [False, False, True, False, False]  # as its first result
    assert "routine" not in extract(**source).events


def test_a_code_counts_once_at_its_latest_stage_and_gaps_in_the_vocabulary_are_told(cdm):
    source = cdm(
        condition_occurrence="1,5,2012-01-01 2,6,2012-01-01",
        procedure_occurrence="2,7,2013-01-01",
        concept_ancestor="",
    )
    diagnoses = {
        "late": {"condition": [5], "procedure": [7]},
        "unknown": {"ids": [5, 6], "descendants": True},
    }
    records = extract(**source, diagnoses=diagnoses)
    assert list(records.events["result"]) == ["late", "unknown", "late"]
    assert "concept_ancestor lacks 2 of the concepts in source.diagnoses.unknown" in warnings_of(
        records
    )


def measured(cdm, rows, test=ACR, concept="", **source):
    days = dates(range(15_000, 15_100))
    text = " ".join(f"1,3034485,{day},{row}" for day, row in zip(days, rows.split(), strict=False))
    return extract(**cdm(measurement=text, concept=concept), tests={"acr": test}, **source)


def test_units_operators_and_coded_results(cdm):
    rows = """26.52,8723 26.5,9072 3,9075,4171756 3,9075,4171754 30,9075,4172704 30,9075,4171755
        300,0,0,0,mg/g 0.004,32702 50 50,0 ,,,9189 ,,,9191 50,9075,,45 ,9075"""
    test = ACR | {"results": {"negative": [9189], "ignore": [45]}}
    records = measured(cdm, rows, test, concept="32702,gram~per~millimole,g/mmol")
    expected = ["early", "negative", "negative", "late", "unknown", "late", "early", "negative"]
    assert list(records.events["result"]) == expected
    assert lost(records) == {
        STEPS[OPEN]: 1,
        STEPS[NO_UNIT]: 2,
        STEPS[UNLISTED]: 1,
        "Result is listed under ignore": 1,
        "No result": 1,
    }
    assert "2 values have no unit" in warnings_of(records)


def test_an_unknown_unit_stops_with_a_fix_that_works(cdm):
    with pytest.raises(InputError, match=r"^[^\n]*unit 777 or mg/L,.*acr\.units.*'777': ignore}.$"):
        measured(cdm, "5,777 5,8751 1,9075")
    records = measured(
        cdm, "5,777 5,8751 1,9075 40", ACR | {"units": {777: 10, 8751: "ignore", "none": "mg/g"}}
    )
    assert list(records.events["result"]) == ["late", "negative", "early"]
    assert lost(records) == {"Unit is listed as ignore": 1}


def test_egfr_needs_an_age_a_sex_and_a_real_creatinine(cdm):
    source = cdm(
        person="1,8532,1952,1,1 2,0,1960",
        measurement="""1,3016723,2012-01-01,1.06,8840 1,3016723,2012-01-02,95,8749
            1,3016723,2012-01-03,0,8840 1,3016723,2012-01-04,4,8840,4172704
            2,3016723,2012-01-01,1,8840""",
    )
    thresholds = {"early": {"below": 60}, "late": {"below": 30}}
    test = {"concepts": [3016723], "derive": "ckd_epi_2021", "thresholds": thresholds}
    records = extract(**source, tests={"egfr": test})
    assert list(records.events["result"]) == ["negative", "early", "late"]
    assert sum(lost(records).values()) == 2


def test_covariates_use_nothing_after_the_start(cdm):
    source = cdm(
        person="1,8532,1950,1,1 2,8507,1960 3,0,0",
        observation_period=" ".join(f"{n},2010-01-01,2016-01-01" for n in (1, 2, 3)),
        condition_occurrence="1,5,2012-01-01 2,5,2012-01-02 3,5,1900-01-01",
        drug_exposure="1,6,2010-01-01,2011-12-20 2,6,2010-01-01,2011-01-01",
        measurement="""1,7,2011-01-01,40,9531 1,7,2011-06-01,20,9531 1,7,2011-06-01,21,9531
            1,7,2011-07-01,999,9531 1,7,2012-01-02,30,9531 2,7,2010-01-01,25,9531
            2,8,2011-01-01,,,,9""",
        concept="9,Former~smoker 8532,FEMALE",
    )
    covariates = {
        "ill": {"condition": [5]},
        "treated": {"drug": [6], "lookback_days": 30},
        "bmi": {"measurement": [7], "plausible": {"max": 80}, "lookback_days": 400},
        "smoking": {"measurement": [8], "as": "category"},
        "gender": {"person": "gender_concept_id"},
    }
    people = extract(**source, start={"date": "2012-01-01"}, covariates=covariates).people
    assert people.iloc[:, 4:].astype(object).where(people.notna(), None).to_dict("list") == {
        "age": [62, 51.5, None],
        "sex": ["female", "male", None],
        "ill": [1, 0, None],
        "treated": [1, 0, 0],
        "bmi": [20.5, None, None],
        "smoking": [None, "Former smoker", None],
        "gender": ["FEMALE", "8507", None],
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"diagnoses": {"late": []}}, "source.diagnoses.late: the concept set is empty"),
        ({"diagnoses": {"late": {"ids": [1], "exclude": [1]}}}, "its exclusions leave no concept"),
        ({"diagnoses": {"late": ["N18.4"]}}, "'N18.4' is not a concept id"),
        ({"diagnoses": {"late": [0]}}, "'0' is not a concept id"),
        ({"diagnoses": {"late": {"ids": [1], "descendants": True}}}, "no table 'concept_ancestor'"),
        (
            {"diagnoses": {"late": {"ids": [1], "descendents": True}}},
            "'descendents' is not a known",
        ),
        ({"diagnoses": {"late": {"ids": [1], "descendants": "ja"}}}, "neither true nor false"),
        ({"diagnoses": {"late": {"condition": [1], "procedures": [2]}}}, "mean 'procedure'"),
        ({"diagnoses": {"late": {"condition": [1], "descendants": True}}}, "Put it inside one"),
        ({"diagnoses": {"late": {"file": "a.json", "exclude": [1]}}}, "do not go together"),
        ({"diagnoses": {"late": {"items": [item(1) | {"isExclude": 1}]}}}, "'isExclude' is not"),
        ({"missing_values": {"value_as_numbr": [999]}}, "Did you mean 'value_as_number'"),
        ({"routine": {"days_before": 3}}, "source.routine: give a concept set"),
        ({"diagnoses": {"severe": [1]}}, "'severe' is not one of"),
        ({"diagnoses": {"late": __file__}}, "is not JSON"),
        ({"tests": {"a": ACR, "b": ACR}}, "3034485 is in source.tests.a too"),
        ({"tests": {"a": {"concepts": [1]}}}, "nothing says which results are abnormal"),
        ({"start": {"date": "1/2/2012"}}, "source.start.date: '1/2/2012' is not a date"),
        ({"start": {"date": "2012-01-01", "cohort": 1}}, "not both"),
        ({"start": {"cohort": 2}}, "no row with cohort_definition_id 2"),
        ({"covariates": {"age": {"condition": [1]}}}, "already has a column 'age'"),
        ({"covariates": {"x": {"condition": [1], "as": "number"}}}, "only a measurement"),
    ],
)
def test_bad_settings_name_the_cause_on_one_line(cdm, keys, message):
    source = cdm(condition_occurrence="", measurement="", cohort="1,1,2012-01-01")
    with pytest.raises(InputError, match=message) as refused:
        extract(**source, **keys)
    assert "\n" not in str(refused.value)


def test_the_size_of_a_batch_changes_nothing(tmp_path, monkeypatch):
    rows = ["50", "3,9075,4171756", "30,8723", "-1,9075", "0,9075", "-2,9075", "40"]
    text = " ".join(f"{1 + n % 2},3034485,201{n}-01-01,{row}" for n, row in enumerate(rows))
    source = store("parquet", tables_of(measurement=text), tmp_path)
    test = ACR | {"thresholds": {"early": {"below": 3}}}
    covariate = {"measurement": [3034485], "unit": "mg/g"}
    source |= {"tests": {"acr": test}, "covariates": {"acr": covariate}}
    whole = extract(**source, start={"date": "2013-01-01"})
    monkeypatch.setattr("underdx.records.omop.duckdb_store.BATCH_ROWS", 1)
    parts = extract(**source, start={"date": "2013-01-01"})
    assert_same_records(parts, whole)
    assert (lost(parts), parts.counts) == (lost(whole), whole.counts)
    assert set(parts.notices) == set(whole.notices)
    assert lost(whole) == {STEPS[NO_UNIT]: 2, STEPS[CODE]: 2}
