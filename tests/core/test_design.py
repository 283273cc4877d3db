import json

import numpy as np
import pandas as pd
import pytest

from underdx.core.errors import InputError
from underdx.regression.design import Design
from underdx.regression.formulas import variables


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "age": rng.uniform(40, 80, 400),
            "sex at birth": pd.Categorical(rng.choice(["female", "male"], 400)),
            "quintile": rng.integers(1, 4, 400).astype(float),
            "id": [f"p{n}" for n in range(400)],
            "one": 1.0,
        }
    )


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "age * `sex at birth` + C(quintile)",
        "bs(age, df=4) + I(age > 65)",
        "C(age > 65) * `sex at birth`",
        "poly(age, 2) + C(`sex at birth`, levels=['male', 'female'])",
        "cr(age, df=3, constraints='center') + scale(quintile)",
        "log(age):`sex at birth` + center(quintile)",
    ],
)
def test_a_stored_design_gives_one_person_the_row_they_had(people, formula):
    design, matrix = Design.learn(formula, people, "predictors")
    stored = Design.from_dict(json.loads(json.dumps(design.to_dict())))
    np.testing.assert_allclose(stored.matrix(people[7:8]), matrix[7:8], atol=1e-12)


def test_columns_have_plain_names_and_know_their_covariates(people):
    design, _ = Design.learn("age * `sex at birth` + C(quintile)", people, "predictors")
    names = ["age", "sex at birth=male", "quintile=2", "quintile=3", "age:sex at birth=male"]
    assert design.columns == names
    assert design.without(["sex at birth"]).tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + id", "400 levels.*If it is an id"),
        ("age + one", "'one' is the same for everybody"),
        ("age + I(2 * age)", "collinear"),
        ("0 + age", "drops the intercept"),
        ("log(age - 50)", "infinite or undefined"),
        ("age + I(quintile^2)", r"Write a square as I\(age\*\*2\)"),
        ("y ~ age", "only the right-hand side"),
        ("age +* quintile", "cannot be evaluated"),
        ("open('file')", r"calls open\(\)"),
        ("I(age.sum())", "cannot hold '.'"),
        ("I(age - age[0])", "not arithmetic on a person's own values"),
        ("scale(age, center=quintile)", "not a column"),
        ("I(age + (`sex at birth` == 'M'))", "is 'M'. Use one of female, male."),
        ("I(age + (quintile == 4))", "is 4. Use one of 1, 2, 3."),
        ("I(age + (quintile != 'yes'))", "is 'yes'. Use one of 1, 2, 3."),
        ("I(age + (age == 'old'))", "a number that somebody has"),
        ("I(`sex at birth` > 'female')", "no order"),
        ("I(`sex at birth` == age)", "not a number"),
        ("I(age * `sex at birth`)", "not a number"),
        ("I(age + 9**9**9**9)", "infinite or undefined"),
        ("bs(age, df=1000000000)", "the limit is 400"),
        ("C(center(age)):bs(age, df=4)", "the limit is 400"),
        ("(age + quintile + log(age))**20", "too many terms"),
    ],
)
def test_a_bad_formula_says_why(people, formula, message):
    with pytest.raises(InputError, match=message):
        Design.learn(formula, people, "predictors")


@pytest.mark.parametrize(("column", "value"), [("sex at birth", "other"), ("quintile", 9.0)])
def test_an_unseen_level_is_not_taken_for_the_baseline(people, column, value):
    design, _ = Design.learn("`sex at birth` + C(quintile)", people, "predictors")
    with pytest.raises(InputError, match=str(value)):
        design.matrix(people[:2].assign(**{column: value}))


def test_variables_are_columns_not_functions_keywords_or_text():
    formula = "bs(age, df=4) + `body mass`:C(sex, levels=['male', 'female']) + I(größe == 1e3)"
    assert variables(formula) == ["age", "body mass", "sex", "größe"]


@pytest.mark.parametrize("formula", ["1", "age", "kind + age + flag", "code + age + code + word"])
def test_a_sum_of_names_is_what_formulaic_makes_of_it(formula):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "age": rng.integers(40, 70, 50),
            "flag": rng.random(50) < 0.5,
            "kind": pd.Categorical(rng.choice(["b", "a [x]", "c"], 50), ["c", "d", "b", "a [x]"]),
            "code": pd.Categorical(rng.choice([1.0, 2.0, 2.5], 50)),
            "word": rng.choice(["yes", "no"], 50).astype(object),
        },
        index=rng.permutation(50),
    )
    (ours, matrix), (theirs, expected) = (
        Design.learn(f, table, "k") for f in (formula, f"1+{formula}")
    )
    assert ours.to_dict() == theirs.to_dict() | {"formula": formula}
    np.testing.assert_array_equal(matrix, expected)
    np.testing.assert_array_equal(ours.matrix(table[:3]), theirs.matrix(table[:3]))


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(2)
    grades = ["none", "mild", "bad"]
    return pd.DataFrame(
        {
            "age": rng.integers(40, 80, 300),
            "a b": rng.gamma(3, size=300),
            "a-b": rng.gamma(9, size=300),
            "rural": rng.integers(0, 2, 300).astype(float),  # as the readers give Y and N
            "site": pd.Categorical(rng.choice(["1", "2", "North"], 300)),
            "grade": pd.Categorical(rng.choice(grades, 300), grades, ordered=True),
        }
    )


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((age > 65) + (rural == 1))", lambda p: 1 * (p.age > 65) + p.rural),
        ("I((age > 65) - (rural == 1))", lambda p: 1 * (p.age > 65) - p.rural),
        ("I(-(age > 65))", lambda p: -1 * (p.age > 65)),
        ("I(age + (rural == 'Y'))", lambda p: p.age + p.rural),
        ("I(age + ('no' != rural))", lambda p: p.age + p.rural),
        ("I(age + (site == 2) + (site == 'north'))", lambda p: p.age + (p.site != "1")),
        ("I(grade >= 'mild')", lambda p: p.grade != "none"),
        ("I(50 < age <= 60)", lambda p: p.age.between(51, 60)),
        ("I(age**12)", lambda p: (1.0 * p.age) ** 12),
        ("exp(age > 65)", lambda p: np.exp(1.0 * (p.age > 65))),
        ("I(center(age) * center(age))", lambda p: (p.age - p.age.mean()) ** 2),
        ("I(center(`a b`) - center(`a-b`))", lambda p: (d := p["a b"] - p["a-b"]) - d.mean()),
        ("C(rural, levels=['Y', 'N'])", lambda p: 1 - p.rural),
    ],
)
def test_a_term_means_what_it_does_in_r(mixed, term, expected):
    design, matrix = Design.learn(term, mixed, "predictors")
    np.testing.assert_allclose(matrix[:, 0], 1.0 * expected(mixed), atol=1e-12)
    np.testing.assert_array_equal(design.matrix(mixed[:1]), matrix[:1])


def test_a_row_never_depends_on_who_else_is_scored(mixed):
    rng = np.random.default_rng(3)

    def number(depth):
        if not depth:
            return rng.choice(["age", "`a b`", "`a-b`", "I(age + (site == 'North'))"])
        one, other = number(depth - 1), number(rng.integers(depth))
        forms = ["center({0})", "scale({0})", "I({0} * {0})", "I({0} + {1} * {0})"]
        return rng.choice([*forms, "I({0} + ({1} > 0) + (rural == 1))"]).format(one, other)

    def factor():
        forms = [
            "{0}",
            "{0}",
            "poly({0}, 2)",
            "bs({0}, df=4)",
            "cr({0}, df=2, constraints='center')",
        ]
        return rng.choice([*forms, "{0}:grade", "C(center({0}) > 0)"]).format(
            number(rng.integers(4))
        )

    learnt = 0
    for _ in range(40):
        formula = factor() + rng.choice([" + ", " * "]) + factor()
        try:
            design, matrix = Design.learn(formula, mixed, "predictors")
        except InputError as error:
            assert "collinear" in str(error) or "same for everybody" in str(error)
            continue
        stored, learnt = Design.from_dict(json.loads(json.dumps(design.to_dict()))), learnt + 1
        for rows in (rng.choice(300, 1), rng.choice(300, 7)):
            alone = stored.matrix(mixed.iloc[rows])
            np.testing.assert_allclose(alone, matrix[rows], 1e-9, 1e-9, err_msg=formula)
    assert learnt > 25


def test_an_ordered_category_starts_from_its_own_first_level(mixed):
    for formula in ("grade", "C(grade)", "grade + log(age)"):
        assert Design.learn(formula, mixed, "k")[0].columns[:2] == ["grade=mild", "grade=bad"]


@pytest.mark.parametrize("formula", ["a * b * c", "a:b:c", "C(a) * c", "a + b + c + d + e"])
def test_too_many_columns_are_refused_before_any_is_made(formula, monkeypatch):
    rng = np.random.default_rng(4)
    table = pd.DataFrame(rng.integers(100, size=(3000, 5)).astype(str), columns=[*"abcde"])
    monkeypatch.delattr("underdx.regression.terms._evaluate")
    monkeypatch.delattr("underdx.regression.design._main_effects")
    with pytest.raises(InputError, match="the limit is 400"):
        Design.learn(formula, table, "predictors")


def test_a_design_of_version_1_keeps_the_columns_that_it_was_fitted_to(mixed):
    terms = ["I((age > 65) + (rural == 1))", "I(center(`a b`) * center(`a b`))"]
    stored = {"formula": " + ".join(terms), "key": "predictors", "columns": terms}
    stored |= {"reads": [["age", "rural"], ["a b"]], "levels": {}, "factors": {}}
    state = {"ddof": 1, "center": 3.0, "scale": None}
    design = Design.from_dict(stored | {"transforms": {"center(a_b)": state}})
    expected = np.c_[(mixed.age > 65) | (mixed.rural == 1), (mixed["a b"] - 3) ** 2]
    np.testing.assert_allclose(design.matrix(mixed), expected)
    with pytest.raises(InputError, match="lacks what"):
        Design.from_dict(stored | {"transforms": {}}).matrix(mixed)
