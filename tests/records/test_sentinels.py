"""Numbers that stand for no value, or hide one."""

import numpy as np
import pytest

from support.records import dropped, read
from underdx.core.errors import InputError
from underdx.records.grading.assay import CODE, STEPS
from underdx.records.reading.sentinels import masked

SIZE = 2000
DRAWS = {
    "age": lambda rng: rng.integers(18, 90, SIZE),
    "bmi": lambda rng: rng.lognormal(3.3, 0.17, SIZE).round(1),
    "smoker": lambda rng: rng.random(SIZE) < 0.2,
    "quintile": lambda rng: rng.integers(1, 6, SIZE),
    "stays": lambda rng: rng.negative_binomial(0.5, 0.2, SIZE),
    "income": lambda rng: (20 * (1 + rng.pareto(2, SIZE))).round(),
    "townsend": lambda rng: rng.normal(-1, 3, SIZE).round(2),
    "points": lambda rng: rng.binomial(20, 0.3, SIZE) - 5,
    "contrast": lambda rng: rng.integers(-1, 2, SIZE),
    "dose": lambda rng: rng.choice([0, 500, 1000, 2000], SIZE, p=[0.8, 0.1, 0.07, 0.03]),
    "age_squared": lambda rng: rng.integers(5, 90, SIZE) ** 2,
    "age_in_months": lambda rng: rng.integers(0, 15, SIZE) * 12,
    "risk": lambda rng: rng.beta(1, 30, SIZE).round(3),
    "year": lambda rng: rng.integers(1995, 2015, SIZE),
}


def drawn(name, seed=0):
    return DRAWS[name](np.random.default_rng(seed)).astype(float)


@pytest.mark.parametrize("name", DRAWS)
def test_real_values_are_seldom_taken_for_masks(name):
    assert sum(masked(drawn(name, seed), name).any() for seed in range(100)) <= 1


@pytest.mark.parametrize(
    ("name", "masks", "people"),
    [
        ("age", [300], 60),
        ("age", [300], 1),
        ("age", np.linspace(300, 311, 40), 60),
        ("age", [150], 60),
        ("age", [999], 1),
        ("age", [-1], 3),
        ("bmi", [-9], 1200),
        ("bmi", [-1, -3], 60),
        ("bmi", [0], 60),
        ("bmi", [99.9], 60),
        ("bmi", [-9, 777, 999], 60),
        ("bmi", [9999], 900),
        ("smoker", [9], 2),
        ("smoker", [-1], 60),
        ("quintile", [9], 60),
        ("quintile", [98, 99], 60),
        ("stays", [-1], 60),
        ("income", [999_999], 1),
        ("townsend", [-99], 60),
        ("year", [9999], 60),
    ],
)
def test_masks_are_found(name, masks, people):
    values = drawn(name)
    values[:people], values[-1] = np.resize(masks, people), np.nan
    assert np.flatnonzero(masked(values, name)).tolist() == list(range(people))


def graded(folder, values, limit=None, **source):
    events = "id,time,value\n" + "".join(f"1,{day},{v}\n" for day, v in enumerate(values, 1))
    thresholds = {"early": limit or {"at_least": 3}}
    return read(folder, "id\n1\n", events, (), thresholds=thresholds, **source)


@pytest.mark.parametrize("limit", [{"at_least": 3}, {"below": 3}])
@pytest.mark.parametrize("codes", [[-1], [-999], [-99.9], [-7, -8, -9], ["-1.0", -9999]])
def test_a_negative_code_is_no_result(tmp_path, codes, limit):
    records = graded(tmp_path, [0.5, 2.4, 35, *codes], limit)
    assert records.events["value"].tolist() == [0.5, 2.4, 35]
    assert dropped(records.flow) == {STEPS[CODE]: len(codes)}
    assert "plausible: {min:" in records.notices[0].text
    assert len(graded(tmp_path, [0.5, 35, *codes], plausible={"min": -1e5}).events) > 2
    listed = graded(tmp_path, [0.5, 35, *codes], missing_values={"value": codes})
    assert (len(listed.events), listed.notices) == (2, [])


@pytest.mark.parametrize(
    ("values", "limit"),
    [
        ([-0.2, -1, 0.5, 35], None),
        ([-2, -1, 0, 1, 2, 5], None),
        ([-1, -3, 1], {"at_most": -2.5}),
    ],
)
def test_a_scale_that_goes_below_zero_loses_only_its_codes(tmp_path, values, limit):
    assert graded(tmp_path, values, limit).events["value"].tolist() == values
    assert graded(tmp_path, [*values, -999], limit).events["value"].tolist() == values


def test_a_high_code_is_kept_with_a_warning_since_it_may_be_a_diagnosis(tmp_path):
    records = graded(tmp_path, [0.5, 2.4, 35, 999])
    assert records.events["value"].max() == 999
    assert [(n.kind, n.count) for n in records.notices] == [("masked_values", 1)]
    for fix in ({"plausible": {"max": 1000}}, {"results": {"ignore": [999]}}):
        assert not graded(tmp_path, [0.5, 2.4, 35, 999], **fix).notices


def test_codes_beside_given_results_are_no_values(tmp_path):
    rows = "".join(f"1,{day},negative,{v}\n" for day, v in enumerate([4, 7, -1, 999]))
    events = read(tmp_path, "id\n1\n", f"id,time,result,value\n{rows}", ()).events
    np.testing.assert_array_equal(events["value"], [4, 7, np.nan, np.nan])


def test_egfr_is_not_derived_from_a_masked_age(tmp_path):
    source = {"derive": "ckd_epi_2021", "unit": "mg/dL", "thresholds": {"early": {"below": 60}}}
    with pytest.raises(InputError, match="row 2: '300' in column 'age' is not an age"):
        read(tmp_path, "id,age,sex\n1,300,male\n", "id,time,value\n1,5,0.9\n", (), **source)
