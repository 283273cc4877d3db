"""The type of a study's settings. workflow/schemas/study.schema.yaml describes each key."""

from typing import Any, Literal, NotRequired, TypedDict


class Stage(TypedDict):
    name: str
    results: list[str]  # the labels that it groups


class Missing(TypedDict):
    imputations: NotRequired[int]
    iterations: int
    candidates: int
    auxiliary: list[str]


class Study(TypedDict):
    """A study with every default filled in, as `resolve_study` returns it.

    A step gets only the keys that `steps/plan.py` lists for it. So it cannot read a setting whose
    change would not run it again.
    """

    source: NotRequired[dict[str, Any]]
    title: NotRequired[str]
    labels: dict[str, str]
    interval_months: float
    intervals: int
    washout_months: float
    stages: list[Stage]
    eligibility: dict[str, Any]
    weights: NotRequired[str]
    missing: Missing
    model: dict[str, Any]  # `Specification.from_settings` gives these their types
    reference: dict[str, str | float | bool]
    imputation: Literal["coupled", "paper"]
    predictors: str
    learner: Any  # a name, or in Python a scikit-learn classifier
    protected: list[str]
    subgroups: list[str]
    censoring: str
    existing_scores: list[str]
    saved_models: dict[str, str]
    validate_by: NotRequired[str]
    bootstraps: int
    max_failed_share: float
    calibration_groups: int
    decision_thresholds: list[float]
    sensitivity_analysis: dict[str, Any]
    invitations: dict[str, Any]

    # From outside the study's own part of a config.
    name: NotRequired[str]
    seed: int
    threshold: int  # `disclosure.threshold`

    # Worked out from the rest, for the steps that ask.
    covariates: NotRequired[list[str]]  # every covariate that the study reads
    censoring_key: NotRequired[str]  # where the user wrote that formula, for messages
    fit_reference: NotRequired[dict[str, Any]]  # the reference, if the fit depends on it
    reading: NotRequired[dict[str, Any]]  # the source's settings that apply to new people
    marked: NotRequired[bool]  # whether the source may mark routine tests
    missing_values: NotRequired[dict[str, list[Any]]]  # the source's, for each predictor
    definition: NotRequired[list[str]]  # sentences on how the source defines a diagnosis
