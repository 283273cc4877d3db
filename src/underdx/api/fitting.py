"""`fit`, whose keywords are the config keys. A test holds them in step with the schemas."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, Literal

import pandas as pd

from underdx.api.analysis import Analysis, resolve_with_learner, warn
from underdx.config.saved_models import missing_codes
from underdx.config.schema import load_schema
from underdx.config.settings import Study
from underdx.hmm.reference import at_reference
from underdx.records.definition import describe
from underdx.records.reading.table import as_frame
from underdx.records.tables.frames import frame_source, from_frames, own_ids
from underdx.steps.run import Run

Estimable = float | Literal["estimate"]


def fit(
    people: pd.DataFrame,
    events: pd.DataFrame,
    *,
    onset: str | None = None,
    testing: str | None = None,
    reference: Mapping[str, str | float | bool] | None = None,
    structure: Literal["fixed", "auto"] | None = None,
    subgroups: Sequence[str] | None = None,
    source: Mapping[str, Any] | None = None,
    seed: int = 1,
    threads: int = 1,
    title: str | None = None,
    labels: Mapping[str, str] | None = None,
    interval_months: float | None = None,
    intervals: int | None = None,
    washout_months: float | None = None,
    stages: Sequence[str | int] | Mapping[str, Sequence[str | int]] | None = None,
    eligibility: Mapping[str, Any] | None = None,
    weights: str | None = None,
    missing: Mapping[str, Any] | None = None,
    imputation: Literal["coupled", "paper"] | None = None,
    censoring: str | None = None,
    sensitivity_analysis: Mapping[str, Any] | None = None,
    invitations: Mapping[str, Any] | None = None,
    predictors: str | None = None,
    learner: Literal["logistic", "penalised", "boosting"] | Any = None,
    protected: Sequence[str] | None = None,
    existing_scores: Sequence[str] | None = None,
    saved_models: Mapping[str, Any] | None = None,
    validate_by: str | None = None,
    bootstraps: int | None = None,
    max_failed_share: float | None = None,
    calibration_groups: int | None = None,
    decision_thresholds: Sequence[float] | None = None,
    choose: Sequence[str] | None = None,
    timing: Literal["intervals", "exact"] | None = None,
    steps_per_interval: int | None = None,
    hazard: Literal["piecewise", "weibull", "spline"] | None = None,
    spline_df: int | None = None,
    progression: str | None = None,
    regression: bool | None = None,
    entry_prevalence: str | None = None,
    entry_stage: str | int | None = None,
    earlier_tests: bool | None = None,
    onset_stage: str | int | None = None,
    access: int | None = None,
    selection_ratio: Estimable | Mapping[str, float] | None = None,
    death_ratio: Estimable | Mapping[str, Estimable] | None = None,
    sensitivity: Estimable | Mapping[str, Estimable] | None = None,
    false_positives: Estimable | None = None,
    overstaging: bool | None = None,
    tied: bool | None = None,
    prompted: bool | None = None,
    late_testing: str | None = None,
    late_from: str | int | None = None,
    late_constraint: bool | None = None,
    testing_over_time: str | int | None = None,
    testing_since_last: str | int | None = None,
    last_visit: str | int | None = None,
    classes: int | None = None,
    class_onset: bool | None = None,
    engine: Literal["compiled", "torch"] | None = None,
    starts: int | None = None,
    max_iterations: int | None = None,
    model: Mapping[str, Any] | None = None,
    **misspelt: Any,
) -> Analysis:
    """Fit the model of disease and testing to a cohort.

    Only ``onset``, ``testing`` and ``reference`` are required. The keywords are the config keys
    of a study and of its ``model``. One that is left at None takes the default given below, or
    is chosen from the records under ``structure="auto"``.

    Parameters
    ----------
    people
        A row for each person: ``id``, ``start``, ``end``, optionally ``died``, and covariates.
    events
        A row for each test: ``id``, ``time`` and ``result``, which is negative or a stage.
    onset
        Formula of the hazard of disease, such as ``"age + sex + diabetes"``.
    testing
        Formula of the chance of a test in an interval, before the late stage.
    reference
        The well-tested group, such as ``{"diabetes": 1}``. Everybody is given its testing.
    structure
        ``"auto"`` learns the model's form from the records. Default: ``"fixed"``, the paper's.
    subgroups
        Columns by whose levels results are reported.
    source
        How to read the tables: the config keys of a source, such as ``columns`` and ``results``.
    seed
        The seed of every random draw. The same seed gives the same results.
    threads
        How many threads the fit may use. They do not change its result.
    title
        The study's heading in a notebook.
    labels
        Names to show, such as ``{"bmi": "BMI", "diabetes=0": "No diabetes"}``.
    interval_months
        Length of an interval. Default: 6.
    intervals
        Intervals up to the horizon. Default: 10.
    washout_months
        Negative tests this soon before a diagnosis are dropped. Default: 6, or 0 under auto.
    stages
        Result labels, earliest first, or groups of them by name. Default: ``["early", "late"]``.
    eligibility
        Who is kept, such as ``{"age": {"min": 40, "max": 80}, "region": ["north"]}``.
    weights
        A column of sampling weights, each 1 over the person's chance of being in the sample.
    missing
        For missing values: ``imputations``, ``iterations``, ``candidates`` and ``auxiliary``.
    imputation
        ``"paper"`` draws all tests afresh. Default: ``"coupled"``, which adds the missing ones.
    censoring
        Formula of the chance of leaving early. The default is ``predictors``.
    sensitivity_analysis
        Its grid: ``test_sensitivity``, ``progression_ratio``, ``death_ratio``, ``selection_ratio``
        and ``attribute``.
    invitations
        The ``budgets`` and your own ``rule``, for `Analysis.invitations`.
    predictors
        Formula of the risk models. The default is ``onset``.
    learner
        What fits the risk models: a name or a scikit-learn classifier. Default: ``"logistic"``.
    protected
        Predictors that the Blind model leaves out.
    existing_scores
        Columns that hold an existing model's risk by the horizon, to validate.
    saved_models
        Paths of other studies' ``risk_models.json`` to validate here, by name.
    validate_by
        A column, such as site. Each level is scored by models trained on the others.
    bootstraps
        Resamples behind the intervals of `Analysis.validate`. Default: 100.
    max_failed_share
        Validation stops if a larger share of the resamples fails. Default: 0.1.
    calibration_groups
        Groups of predicted risk in calibration plots. Default: 5.
    decision_thresholds
        Lowest and highest risk threshold of the decision curves. Default: ``[0.05, 0.3]``.
    choose
        The keywords that auto may choose. The default is every one that you leave out.
    timing
        ``"exact"`` uses the days of tests. Default: ``"intervals"``, or exact under auto.
    steps_per_interval
        Steps of the model with exact timing. The default suits how often people are tested.
    hazard
        Shape of the baseline hazard. Default: ``"piecewise"``, a value for each interval.
    spline_df
        Parameters of a spline hazard. Default: 4.
    progression
        Formula of the chance of moving on one stage in an interval. Default: ``"1"``.
    regression
        Whether the first stage can clear up before it is diagnosed. Default: False.
    entry_prevalence
        Formula of the chance of disease at entry. The default is the first interval's hazard.
    entry_stage
        Formula of the stage mix at entry, or 0 if all are in the first. Default: ``"1"``.
    earlier_tests
        Whether negative tests before the start bear on disease at entry. Default: False.
    onset_stage
        Formula of the share of new cases that start past the first stage. Default: 0, none.
    access
        Unobserved levels of access to tests outside the reference. Default: 1.
    selection_ratio
        How much likelier a test is if it would be positive, outside the reference. Default: from
        the events that are marked ``routine``, or else 1.
    death_ratio
        Odds of death with disease over those without, overall or by stage. Default: 1.
    sensitivity
        Chance that a test finds a case, overall or by stage. Default: 1.
    false_positives
        Chance that a test of somebody without lasting disease is positive. Default: 0.
    overstaging
        Whether a positive test can record the stage after the true one. Default: False.
    tied
        Whether people with early disease are tested like people with none. Default: True.
    prompted
        Whether disease adds tests to the routine ones, rather than set a rate. Default: False.
    late_testing
        Formula of the chance of a test in the late stage. Default: ``"1"``.
    late_from
        First stage that is tested at the late rate. The default is the last stage.
    late_constraint
        Whether everybody's late testing rate is at least their early one. Default: True.
    testing_over_time
        Formula of how testing changes over follow-up, or 1 for one pattern. Default: 0, none.
    testing_since_last
        The same for the time since the last test, as with a yearly recall. Default: 0.
    last_visit
        Formula of the chance of an extra test when follow-up ends early. Default: 0, none.
    classes
        Unobserved classes of people, who differ in how often they attend. Default: 1.
    class_onset
        Whether those classes also differ in their risk of disease. Default: False.
    engine
        ``"torch"`` is the paper's recipe. Default: ``"compiled"``, which is faster.
    starts
        Starting points, of which the best is kept. Default: 4, or 1 under auto.
    max_iterations
        Steps after which a fit counts as not converged. The default depends on the engine.
    model
        The model's keys as one mapping, as in a config file. A keyword overrides its key.
    **misspelt
        Any other keyword is refused, with the nearest right one.

    Returns
    -------
    Analysis
        The cohort and its fitted model. Doubts about them are raised as `DiagnosticWarning`.

    Raises
    ------
    InputError
        If a table or a setting cannot be used. The message says what to change.
    FitError
        If the fit does not converge.
    """
    study = _study({key: value for key, value in locals().items() if value is not None})
    people = as_frame(people, "The people table")
    records = from_frames(people, events, study, source)
    study["definition"] = describe(frame_source(source))
    study["reading"] = frame_source(source)
    study["marked"] = "routine" in records.events
    study["missing_values"] = missing_codes(source or {}, study["predictors"])
    run = Run(study, {"records": records, "threads": threads})
    at_reference(run.panel.covariates, study["reference"])  # fail before the fit, not after it
    analysis = Analysis._of(run, own_ids(people, source, run.panel.ids))
    warn(analysis.notices)
    return analysis


def _study(arguments: Mapping[str, Any]) -> Study:
    """A misspelt keyword goes where its nearest key is, so that the schema's error names that."""
    study: dict[str, Any] = {"model": dict(arguments.get("model", {}))}
    homes = dict.fromkeys(load_schema("study")["properties"].keys() - {"model", "source"}, study)
    homes |= dict.fromkeys(load_schema("model")["properties"], study["model"])
    for key, value in arguments.items():
        if key in homes:
            homes[key][key] = value
    for key, value in arguments["misspelt"].items():
        nearest = get_close_matches(key, homes, n=1)
        (homes[nearest[0]] if nearest else study)[key] = value
    return resolve_with_learner(study, seed=arguments.get("seed", 1))
