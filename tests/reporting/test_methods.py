"""The methods text, against cohorts in which what it should say has been planted."""

import re

import numpy as np
import pandas as pd
import pytest

from support.reporting import complete_frames, exact_results
from underdx.records.definition import describe
from underdx.reporting.methods import methods
from underdx.reporting.short_methods import short_methods
from underdx.simulation.example import example_frames


def text_of(exact, threshold=0):
    released = exact.released(threshold)
    fit = released.fit(exact.fit)
    study = exact.study | {"definition": describe({})}
    return " ".join(methods(study, released.tables, fit, 7, "1.0"))


@pytest.mark.parametrize(
    ("columns", "deaths", "lost"), [([], 1, 1), (["died"], 0, 1), (["died", "end"], 0, 0)]
)
def test_death_and_censoring_are_described_only_where_they_happened(columns, deaths, lost):
    people, events = example_frames(600, 2)
    events = events.replace({"result": {"unknown": "early"}})
    text = text_of(exact_results(people.fillna({"bmi": 27}).drop(columns=columns), events))
    assert ("Death was a competing event" in text) == deaths
    assert ("inverse-probability" in text) == lost
    for absent in ("imputed once", "washout", "impossible", "percentiles", "existing score"):
        assert absent not in text
    assert "with no correction for optimism" in text


def test_dropped_tests_are_counted():
    people, events = complete_frames(1500, 3)
    days = (events["time"] - events["id"].map(people.set_index("id")["start"])).dt.days
    only = events.groupby("id")["id"].transform("size") == 1
    # Late diagnoses well into an interval after the first, of people with no other test.
    cases = events[
        only & (events["result"] == "late") & (days > 200) & (days % 182.6).between(20, 160)
    ]
    assert len(cases) >= 21
    ago = pd.to_timedelta(np.repeat([183, 5], [17, 4]), "D")
    planted = cases[:21].assign(result="negative", time=cases["time"][:21] - ago)
    real = events[events["result"] != "negative"].set_index("id")["time"]
    near = (events["id"].map(real[~real.index.duplicated()]) - events["time"]).dt.days.between(
        1, 31
    )
    events = pd.concat([events[~(near & (events["result"] == "negative"))], planted])
    exact = exact_results(people, events, washout_months=1)
    assert "negative test in the washout (4)" in text_of(exact)
    assert "followed too soon (17)" in text_of(exact)
    assert "washout (fewer than 10)" in text_of(exact, 10)
    assert "followed too soon (about 20)" in text_of(exact, 10)


@pytest.mark.parametrize(("bootstraps", "kind"), [(3, "Student's t"), (39, "are pivotal")])
def test_intervals_are_called_what_they_are(bootstraps, kind):
    exact = exact_results(*complete_frames(500, 1), bootstraps=bootstraps, subgroups=[])
    text = text_of(exact)
    assert re.findall("Student's t|are pivotal|have none", text) == [kind]
    assert f"{bootstraps} bootstrap resamples" in text
    # Training makes this ratio 1 in every resample, so its percentiles would both be 1.
    rows = exact.tables["performance"].set_index(["model", "against", "metric"])
    assert rows.loc[("imputed", "imputed", "oe_ratio"), "upper"] > 1.05


def test_the_methods_follow_the_settings():
    people, events = complete_frames(900, 2)
    model = {"onset": "age", "testing": "sex", "hazard": "spline", "tied": False, "starts": 1}
    exact = exact_results(
        people.assign(site=people.index % 2, bmi=people["bmi"].mask(people.index < 12)),
        events,
        model=model | {"sensitivity": {"early": 0.8}},
        reference={"sex": "male"},
        intervals=8,
        eligibility={"age": {"min": 40}},
        imputation="paper",
        learner="penalised",
        validate_by="site",
    )
    text = text_of(exact)
    for phrase in (
        f"{len(exact.panel)} people",
        "4 years, in 8 intervals of 6 months",
        "age at least 40",
        "Missing values of bmi were imputed once",
        "spline in log time (4 parameters)",
        "separate coefficients",
        "0.8 in the early stage and 1 in the late stage",
        "(sex = male)",
        "equations 6 to 8",
        "ridge logistic",
        "each level of site",
        "seed 7",
    ):
        assert phrase in text


def test_both_texts_describe_the_whole_average_and_its_barriers():
    exact = exact_results(*complete_frames(500, 1), subgroups=[])
    released, study = exact.released(), exact.study | {"definition": []}
    plain = short_methods(study, released.tables, released.fit(exact.fit), "1.0")
    assert not re.search("averaged|rehearsal|Outside|hiding|bootstrap|weighting", plain)
    model = exact.fit["model"] | {"selection_ratio": {"early": 2.5, "late": 4}}
    fit = released.fit(exact.fit | {"selection_estimated": True, "model": model})
    fit |= {"evidence": [{"part": "false positives"}], "rehearsed": True, "shrinkage": 1.2}
    fit["structures"] = [
        {"weight": 0.5, "differs": {}},
        {"weight": 0.3, "differs": {"false_positives": "estimate", "access": 2}},
        {"weight": 0.2, "differs": {"false_positives": "estimate"}},
    ]
    short = short_methods(study, released.tables, fit, "1.0")
    assert 120 < len(plain.split()) < len(short.split()) < 230
    for phrase in (
        "3 structures that differed in test errors and access to tests",
        "(50%, 30% and 20%)",
        "scaled the imputed diagnoses by 1.20",
        "lack access to tests (30% of the weight)",
        "2.5 to 4 times as likely if they would be positive (estimated from routine tests)",
    ):
        assert phrase in short
    shared, differing = " ".join(methods(study, released.tables, fit, 7, "1.0")).split(
        "differed as"
    )
    assert "imputed too few" in shared
    assert "marked routine gave a ratio of 2.5" in shared
    assert "false positive" not in shared
    assert "was estimated (50%)." in differing
    assert "no false positives (50%)." in differing
    assert "full access (30%)." in differing
