"""A study's methods in full. Each sentence follows from what ran, not only what was asked."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from underdx.cohort.subgroups import EVERYBODY
from underdx.config.settings import Study
from underdx.core.limits import KEPT_IN_THE_CHECK, SHUT_OUT_IN_THE_CHECK
from underdx.core.notices import listed
from underdx.reporting.labels import depended, horizon, reference_group
from underdx.reporting.model_methods import model_sentences

PAPER = (
    "Benitez-Aurioles, Silva, McMillan and Sperrin, “Correcting heterogeneous diagnostic bias "
    "when developing clinical prediction models using causal hidden Markov models”"
)
_LEARNERS = {
    "logistic": ("unpenalised logistic regressions", ""),
    "penalised": (
        "ridge logistic regressions",
        "The penalty, on standardised predictors, minimised approximate leave-one-out log loss.",
    ),
    "boosting": (
        "gradient-boosted tree models",
        "Trees had a depth of 3, and their number was chosen on a held-out fifth of the people.",
    ),
}
_INTERVALS = {
    "percentile": "Intervals of parameters, incidences and curves are percentiles of the "
    "resamples. Those of the trained models' metrics and their differences are pivotal: the "
    "apparent value less percentiles of its optimism.",
    "normal": "With so few resamples, intervals are the estimate plus or minus Student's t times "
    "their standard deviation.",
}


def methods(
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    fit: Mapping[str, Any],
    seed: int,
    version: str,
) -> list[str]:
    """Paragraphs on the cohort, the model, the correction and its validation.

    ``tables`` and ``fit`` are as released, and ``study`` has its source's ``definition``.
    """
    ran = tables["methods"].iloc[0]
    closing = [f"The analysis used underdx {version}, with seed {seed}."]
    if fit["threshold"] > 1:
        closing.append(
            f"To protect privacy, counts under {fit['threshold']} were withheld, other counts but "
            "the cohort's totals were rounded, and estimates were rounded to their precision."
        )
    paragraphs = [
        _cohort(study, tables["cohort_flow"], fit)
        + weighting(study)
        + _missing(study, tables["missing_values"], ran),
        _model(fit, [stage["name"] for stage in study["stages"]]),
        _correction(study, ran)
        + _assumptions(study, tables["sensitivity"])
        + _check(tables["recovery"]),
        _delay_and_invitations(tables),
        _risk_models(study, ran),
        _intervals(tables["bootstrap"].iloc[0], ran) + closing,
    ]
    return [" ".join(sentences) for sentences in paragraphs]


def _cohort(study: Study, flow: pd.DataFrame, fit: Mapping[str, Any]) -> list[str]:
    sentences = [
        f"We followed {fit['people']:,} people without a diagnosis at baseline for up to "
        f"{horizon(study)}, in {study['intervals']} intervals of "
        f"{study['interval_months']:g} months."
    ]
    rules = [f"{_named(study, [n])} {_allowed(rule)}" for n, rule in study["eligibility"].items()]
    if rules:
        sentences.append(f"Eligibility required {listed(rules)}.")
    sentences += study["definition"]
    dropped = flow[(flow["kind"] == "dropped") & ~flow["count"].isin([0])]
    for unit, opening in (("people", "People were excluded"), ("events", "Records were dropped")):
        steps = dropped[dropped["unit"] == unit]
        reasons = [
            f"{_in_a_sentence(step)} ({_how_many(count, fit['threshold'])})"
            for step, count in zip(steps["step"], steps["count"], strict=True)
        ]
        if reasons:
            sentences.append(f"{opening} as follows: {'; '.join(reasons)}.")
    if dropped["step"].str.contains("washout").any():
        months = study["washout_months"]
        sentences.append(f"The washout was the {months:g} months before a diagnosis.")
    if fit["dropped_impossible"]:
        sentences.append(
            "We also dropped negative tests that the model made impossible, because a diagnosis "
            f"at a later stage followed too soon ({fit['dropped_impossible']})."
        )
    return sentences


def weighting(study: Study) -> list[str]:
    """The first sentence can stand alone."""
    if "weights" not in study:
        return []
    return [
        f"Sampling weights ({_named(study, [study['weights']])}) were used in every model, "
        "incidence and metric.",
        "Counts and baseline characteristics describe the sample, without weights. Standard errors "
        "were robust (sandwich) ones, and resamples drew people with their weights, which were "
        "taken as known.",
    ]


def _in_a_sentence(step: str) -> str:
    return step[0].lower() + step[1:] if step[1:2].islower() or step[1:2] == " " else step


def _how_many(count: float, threshold: int) -> str:
    return (
        f"fewer than {threshold}" if pd.isna(count) else f"{'about ' * (threshold > 1)}{count:,.0f}"
    )


def _missing(study: Study, missing: pd.DataFrame, ran: pd.Series) -> list[str]:
    incomplete = _named(study, missing["variable"][~missing["missing"].isin([0])])
    if not incomplete:
        return []
    count, settings = ran["imputations"], study["missing"]
    sentences = [
        f"Missing values of {incomplete} were imputed "
        f"{'once' if count == 1 else f'{count} times'}, by chained equations with predictive mean "
        f"matching ({settings['iterations']} iterations, {settings['candidates']} candidate "
        "donors), or by drawing from the observed values where those were very few. Test histories "
        "were among the predictors."
    ]
    if failed := ran["failed_imputations"]:
        sentences.append(f"The model did not converge in {failed} more, which we left out.")
    if count == 1:
        return [*sentences, "Intervals leave out the uncertainty of imputation."]
    return [
        *sentences,
        "We fitted all models in each imputation, averaged the estimates, and widened the first "
        "imputation's intervals by Rubin's rules. Diagnostics used the first imputation.",
    ]


def _allowed(rule: Any) -> str:
    if isinstance(rule, list):
        return f"equal to {' or '.join(map(str, rule))}"
    words = {"min": "at least", "max": "at most"}
    return " and ".join(f"{word} {rule[key]:g}" for key, word in words.items() if key in rule)


def _model(fit: Mapping[str, Any], stages: list[str]) -> list[str]:
    basis = "an extension of the" if fit["priors"] else "the"
    return [
        f"We modelled the test histories with {basis} hidden Markov model of {PAPER}, in which "
        f"disease passes through the stages {listed(stages)}.",
        *model_sentences(fit, stages),
    ]


def _correction(study: Study, ran: pd.Series) -> list[str]:
    how = {
        "coupled": "We kept every test that happened and added those that the reference group "
        "would also have had, using each person's chance of a diagnosis as a weight.",
        "paper": "Each undiagnosed person's chance of it came from the paper's equations 6 to 8. "
        "The corrected incidence is its expectation, and the risk models used a random draw.",
    }
    leaving = (
        "Loss to follow-up was handled by inverse-probability weights, from a model that "
        f"{depended(study['censoring'])}."
    )
    return [
        f"The corrected outcome was a diagnosis within {horizon(study)} under the testing of the "
        f"reference group ({reference_group(study)}), with the risk of disease unchanged.",
        how[study["imputation"]],
        "Death was a competing event."
        if ran["deaths"]
        else "No death was recorded before a diagnosis, so there was no competing event.",
        leaving
        if ran["censored"]
        else "Nobody was lost to follow-up before their outcome was known.",
    ]


def _assumptions(study: Study, refits: pd.DataFrame) -> list[str]:
    grid = study["sensitivity_analysis"]
    sentences = [
        f"We refitted the model with test sensitivities of {_numbers(grid['test_sensitivity'])}, "
        f"and odds ratios for progression of {_numbers(grid['progression_ratio'])} in people who "
        f"differ from the reference in {_named(study, [grid['attribute']])}."
    ]
    if deaths := refits["death_ratio"].dropna().unique().tolist():
        sentences.append(
            f"We also assumed odds ratios for death of {_numbers(deaths)} in the last stage."
        )
    if "selection_ratio" in refits and (ratios := refits["selection_ratio"].dropna().unique()).size:
        sentences.append(
            f"We also assumed that, outside the reference, a test was {_numbers(ratios.tolist())} "
            "times as likely to happen if it would be positive."
        )
    converged = refits["converged"][refits["group"] == EVERYBODY]
    if failed := len(converged) - converged.sum():
        sentences.append(f"Of those {len(converged)} refits, {failed} did not converge.")
    return sentences


def _check(recovery: pd.DataFrame) -> list[str]:
    if recovery.empty:
        return []
    drawn = bool((recovery["later_tests"] == "simulated").any())
    how = ", drawing the tests after a diagnosis from the fitted model" * drawn
    return [
        f"As a check, we entered the best-tested people again with {1 - KEPT_IN_THE_CHECK:.0%} of "
        "their tests hidden at random, repeated the analysis, and compared its corrected diagnoses "
        f"with their real ones{how}.",
        f"We did the same with {SHUT_OUT_IN_THE_CHECK:.0%} of them shut out of nearly all testing.",
    ]


def _delay_and_invitations(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    check = tables["invitation_check"]
    return [
        "Delay was the expected time with undiagnosed disease between entry and the horizon, given "
        "each person's record, among those who were ill by then.",
        "For invitations, we ranked the living, undiagnosed people by their chance of a positive "
        "test at the end of their records. Where earlier tests had measured values, a logistic "
        "regression added those to the model's chance.",
        *[
            f"We checked that ranking at month {months:g}, from the records up to then and a fit "
            "without the person, against the next test of those who had one."
            for months in check["months"].dropna()[:1]
        ],
    ]


def learner_words(learner: str) -> tuple[str, str]:
    """Its models, and a sentence on their tuning. A caller's own classifier is known by name."""
    return _LEARNERS.get(learner, (f"{learner} models", ""))


def _risk_models(study: Study, ran: pd.Series) -> list[str]:
    """``ran`` is the row of methods.csv."""
    learner, tuning = learner_words(ran["learner"])
    protected = _named(study, study["protected"])
    blind = f"the same without {protected}" if protected else "the same, as nothing was protected"
    sentences = [
        f"Three {learner} used the predictors {study['predictors']}: Naïve (trained on the "
        f"recorded outcome), Blind ({blind}) and Imputed (trained on the corrected outcome).",
        tuning,
        "For the corrected outcome, we added to the model of onset whatever the predictors and any "
        "scores held beyond it.",
        "We scored them against both outcomes, by the AUROC, calibration, Brier score, log loss "
        "and paired differences, and against the corrected outcome by net benefit, "
        "sensitivity and positive predictive value. Smooth calibration "
        "curves and the integrated calibration index came from a logistic spline. "
        "We judged the sample size by Riley's criteria.",
    ]
    if scores := study["existing_scores"]:
        names = _named(study, scores)
        sentences.append(f"We also validated the existing score{'s' * (len(scores) > 1)} {names}.")
    if study["saved_models"]:
        saved = listed(list(study["saved_models"]))
        sentences.append(f"We validated the saved models of {saved}, without refitting them.")
    if pd.notna(ran["validate_by"]):
        sentences.append(
            f"We left each level of {_named(study, [study['validate_by']])} out of training in "
            "turn, and scored the models on it."
        )
    return list(filter(None, sentences))


def _intervals(bootstrap: pd.Series, ran: pd.Series) -> list[str]:
    sentences = ["Performance is apparent, with no correction for optimism."]
    if ran["resamples"]:
        requested = bootstrap["requested"]
        sentences = [
            f"Optimism and the instability of risks came from {requested} bootstrap "
            f"resample{'s' * (int(requested) > 1)}, of which {bootstrap['failed'] or 'none'} "
            "failed. Each refitted the hidden Markov model, imputed the outcome again and "
            f"retrained the risk models{', with their tuning' * (ran['learner'] != 'logistic')}. "
            "Calibration plots and decision curves are not corrected for optimism."
        ]
    if ran["interval"] in _INTERVALS:
        return [*sentences, "The resamples also gave 95% intervals.", _INTERVALS[ran["interval"]]]
    return [
        *sentences,
        "Intervals of the hidden Markov model's parameters came from the information matrix. "
        "Incidence and performance have none, for want of bootstrap resamples.",
    ]


def _named(study: Study, columns: Iterable[str]) -> str:
    return listed([study["labels"].get(name, name) for name in columns])


def _numbers(values: list[float]) -> str:
    return listed([f"{value:g}" for value in values])
