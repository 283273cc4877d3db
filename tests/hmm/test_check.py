"""The check that hides tests: its arithmetic, its verdicts and what they mean for trust."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import underdx
from underdx.cohort.hiding import spread_draws
from underdx.core.notices import CAUTION, SERIOUS
from underdx.hmm.diagnostics.recovery import RANDOM, SHUT_OUT, doubts, recovery, verdict
from underdx.simulation.continuous import Population, World

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDY = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "hazard": "weibull", "starts": 1}
STUDY |= {"timing": "exact", "prompted": True, "onset_stage": 1, "washout_months": 0}


def fitted(people, access=1, **world):
    return underdx.fit(
        *Population(World(**world), people, np.random.default_rng(1)).records(),
        **STUDY,
        access=access,
    )


def checked(analysis, seed=1):
    return recovery(analysis.model, analysis.cohort.panel, analysis.study, seed)


@pytest.fixture(scope="module")
def tiny():
    return fitted(250)


def test_spread_draws_are_uniform_independent_and_even_within_a_key():
    person, test = np.repeat(np.arange(2000), 20), np.tile(np.repeat([0.5, 7.0], 10), 2000)
    kept = (spread_draws(np.random.default_rng(0), person, test) < 0.4).reshape(2000, 2, 10)
    assert (kept.sum(axis=2) == 4).all()
    np.testing.assert_allclose(kept.mean(axis=0), 0.4, atol=0.04)
    assert kept.all(axis=1).mean() == pytest.approx(0.16, abs=0.01)
    alone = spread_draws(np.random.default_rng(0), np.arange(4000))
    assert (alone < 0.3).mean() == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("after_diagnosis", [True, False])
def test_a_sound_model_passes_behind_both_barriers(after_diagnosis):
    table, notices = checked(fitted(2000, after_diagnosis=after_diagnosis))
    (row,) = table.itertuples()
    assert row.later_tests == ("recorded" if after_diagnosis else "simulated")
    assert (row.verdict, row.shut_out_verdict, notices) == ("passed", "passed", [])
    # Over 12 studies, drawn later tests gave 1.02 to 1.04. Recorded ones centre on 1.
    expected = 1 if after_diagnosis else 1.03
    assert row.lower < expected < row.upper < row.uncorrected < row.shut_out_uncorrected


@pytest.mark.parametrize(
    ("result", "expected", "gravity"),
    [
        ((1.02, 0.97, 1.07), "passed", []),
        ((1.03, 1.01, 1.05), "passed", []),
        ((1.18, 0.97, 1.44), "inconclusive", [CAUTION]),
        ((1.00, 0.70, 1.43), "inconclusive", [CAUTION]),
        ((1.00, np.nan, np.nan), "inconclusive", [CAUTION]),
        ((1.07, 1.03, 1.11), "slightly off", [CAUTION]),
        ((1.16, 1.09, 1.24), "failed", [SERIOUS]),
        ((0.85, 0.80, 0.90), "failed", [SERIOUS]),
    ],
)
def test_only_an_interval_that_excludes_a_large_error_passes(tiny, result, expected, gravity):
    assert verdict(*result) == expected
    row = pd.Series({"ratio": result[0], "verdict": expected})
    assert [notice.gravity for notice in doubts(RANDOM, row, tiny.model, True)] == gravity


def test_a_failure_with_people_shut_out_is_serious_if_the_records_show_such_people(tiny):
    row = pd.Series({"ratio": 1.3, "verdict": "failed"})
    found = [doubts(SHUT_OUT, row, each.model, True)[0].gravity for each in (tiny, fitted(250, 2))]
    assert found == [CAUTION, SERIOUS]


def test_a_cohort_too_small_for_the_check_is_not_called_beyond_doubt(tiny):
    table, [notice] = checked(tiny)
    assert table.empty
    assert (notice.kind, notice.gravity) == ("not_checked", CAUTION)


@pytest.mark.skipif("UNDERDX_COHORTS" not in os.environ, reason="the real cohorts are not named")
def test_the_papers_model_fails_on_scheduled_angiograms_whatever_the_seed():
    folder = Path(os.environ["UNDERDX_COHORTS"], "transplant")
    tables = (pd.read_csv(folder / f"{name}.csv") for name in ("people", "events"))
    settings = {"onset": "age + sex", "testing": "age + sex", "reference": {"sex": "male"}}
    analysis = underdx.fit(*tables, **settings, intervals=12, starts=1)
    with pytest.warns(UserWarning, match="finds too few diagnoses.*at random.*structure: auto"):
        first = analysis.recovery().iloc[0]
    assert first["lower"] > 1.1
    # The seed moves the estimate by a small part of its sampling error.
    moved = abs(checked(analysis, 2)[0]["ratio"][0] - first["ratio"])
    assert moved < (first["upper"] - first["lower"]) / 4
