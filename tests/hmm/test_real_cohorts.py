"""Public cohorts, against the values of an independent fit or the other arm of a trial."""

import os
from pathlib import Path

import pandas as pd
import pytest

import underdx

FOLDER = os.environ.get("UNDERDX_COHORTS")
pytestmark = [
    pytest.mark.skipif(not FOLDER, reason="UNDERDX_COHORTS does not name the cohorts' folder"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
BOTH = "age + sex + diabetes + hypertension"
COHORTS = {
    "low_hdl": (
        {"onset": BOTH, "testing": BOTH, "reference": {"diabetes": 1, "hypertension": 1}},
        (12_294, 845, 75, 17_363, -47_688.25, 1.66),
        ["contradict the assumption that late disease prompts a test", "of 710 people", "408 were"],
    ),
    "transplant": (
        {
            "intervals": 12,
            "onset": "age + sex + donor_age",
            "testing": "age + sex",
            "reference": {"sex": "male"},
        },
        (592, 128, 33, 932, -3_066.41, 1.00),
        ["in late disease at 100%", "past the first stage at 0%", "risk in interval 7 at 0"],
    ),
}


@pytest.mark.parametrize(
    ("name", "engine"),
    [("low_hdl", "compiled"), ("transplant", "compiled"), ("transplant", "torch")],
)
def test_counts_likelihood_and_warnings(name, engine):
    settings, (*counts, log_likelihood, ratio), named = COHORTS[name]
    tables = (pd.read_csv(Path(FOLDER) / name / f"{table}.csv") for table in ("people", "events"))
    analysis = underdx.fit(*tables, **settings, engine=engine, starts=1)
    results, outcomes = analysis.cohort.panel.results, analysis.impute()
    negative = (results == 0).sum() - analysis.model.mended
    at_risk = (analysis.cohort.panel.followed > 0).sum()  # the rest die at once
    assert [at_risk, (results == 1).sum(), (results == 2).sum(), negative] == counts
    assert analysis.model.log_likelihood == pytest.approx(log_likelihood, abs=0.05)
    assert round(outcomes["p_counterfactual"].sum() / outcomes["diagnosed"].sum(), 2) == ratio
    for phrase in [*named, "The model badly misfits"]:
        assert phrase in " ".join(analysis.warnings)


def screening_trial(delay, **settings):
    people, events = (
        pd.read_csv(Path(FOLDER) / "screening_trial" / f"{table}.csv")
        for table in ("people", "events")
    )
    formula = "male + age50 + age37_49 + treat"
    return underdx.fit(
        people.assign(end=1096),
        events.assign(time=events["time"] + delay),
        onset=formula,
        testing=formula,
        reference={"treat": 1},
        subgroups=["treat"],
        intervals=3,
        interval_months=12,
        **settings,
    )


def test_the_corrected_controls_of_a_randomised_trial_match_its_screened_arm():
    """Both arms had the same risk, and only one was offered the first of three screenings."""
    arms = screening_trial(300, structure="auto").incidence().set_index("group")
    screened, controls = arms.loc["treat=1"], arms.loc["treat=0"]
    assert [screened["recorded"], controls["recorded"]] == pytest.approx([0.181, 0.109], abs=0.001)
    assert controls["corrected"] == pytest.approx(screened["recorded"], abs=0.02)


def test_a_screening_of_one_arm_on_the_first_day_is_warned_of():
    warnings = " ".join(screening_trial(0, starts=1).warnings)
    assert "Exclusions are one-sided: the group treat=1 lost 312 people" in warnings
