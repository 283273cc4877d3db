"""Multiple imputation and the weights, through the Python API."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import underdx
from support.prediction import cohort, study
from underdx.api.parts import validate
from underdx.cohort.imputations import Imputations
from underdx.core.errors import FitError
from underdx.hmm.fitting import Refitter, fit, refit_imputations
from underdx.hmm.specification import Specification
from underdx.prediction.outcomes import Outcomes
from underdx.simulation.example import example_frames

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TERMS = "age + diabetes"


def analyse(people, events, imputations):
    settings = {"hazard": "weibull", "starts": 1, "censoring": "diabetes", "bootstraps": 20}
    missing = {"imputations": imputations}
    return underdx.fit(
        people,
        events,
        onset=TERMS,
        testing="diabetes",
        reference={"diabetes": 1},
        subgroups=["diabetes"],
        missing=missing,
        **settings,
    )


@pytest.fixture(scope="module")
def analyses():
    """With every age, and with 60% of them missing."""
    people, events = example_frames(3000)
    sparse = people.assign(age=people["age"].mask(people.index % 5 < 3))
    found = [analyse(people, events, 1), analyse(sparse, events, 10)]
    return [(analysis, analysis.validate().tables) for analysis in found]


def test_missing_values_widen_every_interval_of_their_effect_around_the_truth(analyses):
    def intervals(analysis, tables):
        coefficient = tables["coefficients"].query("model == 'imputed' and term == 'age'")
        onset = tables["hmm_parameters"].query("parameter == 'onset_age'")
        rows = [coefficient, onset, analysis.summary().loc[["onset_age"]]]
        return pd.concat(rows)[["lower", "upper"]].to_numpy()

    complete, sparse = (intervals(*each) for each in analyses)
    # In theory, by 1 / sqrt(0.4) = 1.58. One imputation would leave them as they were.
    assert np.ravel(np.diff(sparse) / np.diff(complete)) == pytest.approx([1.58] * 3, rel=0.25)
    assert ((sparse[1:, 0] < 0.04) & (sparse[1:, 1] > 0.04)).all()
    assert [tables["methods"]["imputations"][0] for _, tables in analyses] == [1, 10]


@pytest.mark.parametrize("which", [0, 1])
def test_the_weights_give_the_studys_incidence_and_its_model(analyses, which):
    analysis, tables = analyses[which]
    outcomes, incidence = analysis.impute(), tables["incidence"].set_index("group")
    diabetes = analysis.cohort.panel.covariates["diabetes"]
    for group, rows in {"all": outcomes, "diabetes=0": outcomes[diabetes == 0]}.items():
        means = np.average(rows[["diagnosed", "p_counterfactual"]], 0, rows["weight"])
        assert means == pytest.approx(incidence.loc[group, ["recorded", "corrected"]], rel=1e-9)
    rows = analysis.training_set()
    design = sm.add_constant(rows[["age", "diabetes"]])
    own = sm.GLM(rows["outcome"], design, sm.families.Binomial(), var_weights=rows["weight"]).fit()
    expected = tables["coefficients"].query("model == 'imputed'")["estimate"]
    np.testing.assert_allclose(own.params, expected, rtol=0.01 if which else 1e-6)


def test_an_imputation_that_cannot_be_fitted_is_left_out_and_counted(analyses, monkeypatch):
    def failing(*_):
        raise FitError("It did not converge.")

    analysis = analyses[1][0]
    model, panel, settings = analysis.model, analysis.cohort.panel, analysis.study
    monkeypatch.setattr(Refitter, "fit", failing)
    refits = refit_imputations(model, panel, analysis.imputations) | {4: analysis.refits[4]}
    outcomes = Outcomes.impute(refits, panel, analysis.imputations, settings, 1)
    result = validate(model, panel, settings | {"bootstraps": 0}, 1, outcomes=outcomes)
    assert result.tables["methods"].loc[0, ["imputations", "failed_imputations"]].tolist() == [2, 8]
    assert "failed_imputations" in {notice.kind for notice in result.notices}


@pytest.fixture(scope="module")
def large():
    panel, interval = cohort(60_000, 3, dropout=True)
    return fit(panel, Specification.from_settings(study()["model"], panel.stages)), panel, interval


def test_only_the_weighted_mean_of_the_outcome_is_the_true_incidence(large):
    model, panel, interval = large
    table = Outcomes.impute({1: model}, panel, Imputations(), study(), 1).table(1)
    truth = (interval > 0).mean()
    for column in ("p_counterfactual", "outcome"):
        assert np.average(table[column], weights=table["weight"]) == pytest.approx(truth, rel=0.03)
        assert table[column].mean() < 0.8 * truth
    assert ((table["weight"] == 0) <= (table["followed_months"] < 48)).all()


def test_the_papers_incidence_is_the_mean_of_its_draws_whatever_the_seed(large):
    model, panel, interval = large
    settings, part = study(imputation="paper", censoring="x"), panel.take(slice(2000))
    tables = [validate(model, part, settings, seed).tables["incidence"] for seed in (1, 2)]
    pd.testing.assert_frame_equal(*tables)
    outcomes = Outcomes.impute({1: model}, part, Imputations(), settings, 1)
    np.testing.assert_array_equal(
        outcomes.table(1)["outcome"], outcomes.by_number[1].trained_on.round()
    )
    drawn = [outcomes.table(seed) for seed in range(200)]
    means = [np.average(table["outcome"], weights=table["weight"]) for table in drawn]
    error = np.std(means) / np.sqrt(200)
    assert tables[0]["corrected"][0] == pytest.approx(np.mean(means), abs=3 * error)

    # Equation 8 as printed adds back only the share 1 - recorded of those who were missed.
    whole = validate(model, panel, settings, 1).tables["incidence"].iloc[0]
    recorded, missed = whole["recorded"], (interval > 0).mean() - whole["recorded"]
    assert whole["corrected"] == pytest.approx(recorded + (1 - recorded) * missed, rel=0.04)
