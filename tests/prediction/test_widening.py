import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import underdx
from underdx.core.errors import FitError
from underdx.prediction.widening import Widening
from underdx.simulation.marker import marker_frames

pytestmark = pytest.mark.filterwarnings("ignore::underdx.DiagnosticWarning")
MODEL = {"onset": "x + a", "testing": "a", "reference": {"a": 0}, "washout_months": 0}
QUICK = MODEL | {"hazard": "weibull", "starts": 1, "bootstraps": 0}


def slope(people, outcome, *terms):
    rows, classes = pd.concat([people[["x", "a", *terms]]] * 2), np.repeat([1, 0], len(people))
    fit = LogisticRegression(C=np.inf, solver="newton-cholesky")
    return fit.fit(rows, classes, np.r_[outcome, 1 - outcome]).coef_[0, -1]


def corrected(people, events, **settings):
    return underdx.fit(people, events, **QUICK | settings).impute()["p_counterfactual"].to_numpy()


@pytest.fixture(scope="module")
def small():
    return marker_frames(6000, 2)


def test_a_predictor_and_a_score_that_onset_omits_keep_their_strength():
    people, events = marker_frames(60_000, 1)
    people["score"] = expit(-1.4 + 0.6 * people["marker"]).mask(people.index < 50, 0)
    analysis = underdx.fit(people, events, **QUICK, predictors="x + a + marker")
    slopes = analysis.table("coefficients").set_index(["model", "term"])["estimate"]
    true = slope(people, people["truth"], "marker")
    assert slopes["imputed", "marker"] == pytest.approx(true, rel=0.07)
    assert "onset_marker" not in analysis.model.parameters()

    analysis = underdx.fit(people, events, **QUICK, existing_scores=["score"])
    scores = analysis.table("performance").set_index(["group", "model", "against", "metric"])
    auroc = scores.loc[("all", "score:score", "imputed", "auroc"), "estimate"]
    assert auroc == pytest.approx(roc_auc_score(people["truth"], people["score"]), abs=0.015)


@pytest.mark.parametrize(
    "settings", [{"testing": "a + marker"}, {"structure": "auto"}, {"entry_prevalence": "1"}]
)
def test_the_outcome_is_that_of_a_model_that_was_told(small, settings):
    told = settings | {"onset": "x + a + marker"}
    if "entry_prevalence" in settings:
        told["entry_prevalence"] = "marker"
    outcomes = corrected(*small, **settings, predictors="x + a + marker"), corrected(*small, **told)
    ours, theirs = (slope(small[0], outcome, "marker") for outcome in outcomes)
    assert ours == pytest.approx(theirs, rel=0.02 if "structure" in settings else 0.002)


def test_resamples_and_one_person_share_the_wider_outcome(small):
    analysis = underdx.fit(*small, **QUICK | {"bootstraps": 8}, predictors="x + a + marker")
    row = analysis.table("coefficients").query("model == 'imputed' and term == 'marker'").iloc[0]
    draws = analysis._run.resamples.draws(("coefficients", "imputed"), np.empty(4))[:, 3]
    assert draws.mean() == pytest.approx(row["estimate"], abs=0.05)  # diluted, it is 0.25 lower
    outcomes = analysis.impute().set_index("id")["p_counterfactual"]
    id = outcomes[outcomes < 1].idxmax()
    assert analysis._person(id).corrected[-1] == pytest.approx(outcomes[id])


def test_boosting_keeps_a_curve_that_no_formula_names():
    people, events = marker_frames(15_000, 1, shape := lambda p: np.minimum(p.marker**2, 4) / 2)
    people["shape"] = shape(people)
    linear, boosted = (
        slope(people, corrected(people, events, predictors="x + a + marker", learner=name), "shape")
        for name in ("logistic", "boosting")
    )
    true = slope(people, people["truth"], "shape")
    assert linear < 0.7 * true and boosted == pytest.approx(true, rel=0.2)


def test_many_predictors_are_summed_up_in_one_column():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(2500, 90))).add_prefix("n")
    small = marker_frames(2500, 2)
    people, predictors = small[0].join(noise), " + ".join(["x", "a", "marker", *noise])
    analysis = underdx.fit(people, small[1], **QUICK, predictors=predictors)
    wider = Widening(analysis.model, analysis.cohort.panel, analysis.study).model
    assert len(wider.theta) == len(analysis.model.theta) + 1
    diluted, told = (
        slope(people, corrected(*small, onset=onset), "marker")
        for onset in ("x + a", "x + a + marker")
    )
    ours = slope(people, analysis.impute()["p_counterfactual"], "marker")
    assert diluted + 0.03 < ours < told


def test_what_onset_already_holds_changes_nothing_and_a_failure_is_told(small, monkeypatch):
    people = small[0].assign(score=expit(small[0]["x"] - 2))
    analysis = underdx.fit(
        people,
        small[1],
        **QUICK,
        entry_prevalence="1",
        predictors="scale(x)",
        existing_scores=["score"],
    )
    model, panel = analysis.model, analysis.cohort.panel
    assert Widening(model, panel, analysis.study).model is model

    def fail(*_):
        raise FitError

    monkeypatch.setattr(Widening, "_refitted", fail)
    failed = Widening(model, panel, analysis.study | {"predictors": "x * a"})
    assert failed.model is model and failed.panel(panel) is panel
    assert "too weak" in failed.notices[0].text
