"""The words that figures, tables and the report use for groups, models and metrics."""

import re
from collections.abc import Iterable, Mapping, Sequence

from underdx.cohort.subgroups import EVERYBODY
from underdx.config.settings import Study
from underdx.core.notices import listed

Labels = Mapping[str, str]  # a study's `labels`

MODELS = {
    "naive": "Naïve",
    "blind": "Blind",
    "imputed": "Imputed",
    "ideal": "Ideal",
    "treat_all": "Treat all",
    "hmm": "HMM",
}
OUTCOMES = {"imputed": "corrected", "recorded": "recorded", "truth": "true counterfactual"}
METRICS = {
    "auroc": "AUROC",
    "oe_ratio": "O:E ratio",
    "calibration_intercept": "Calibration intercept",
    "calibration_slope": "Calibration slope",
    "slope_through_origin": "Slope through origin",
    "brier": "Brier score",
    "log_loss": "Log loss",
    "ici": "ICI",
}
STRATEGIES = {
    "model": "Chance of a positive test",
    "risk_score": "Imputed model's risk",
    "longest_untested": "Longest untested",
    "rule": "The study's rule",
    "random": "Random",
    "last_value": "Last value",
}
CIRCULAR = (
    "The Imputed model is scored against the imputed outcome that it was trained on, so its "
    "agreement with that outcome is no evidence that the correction is right."
)
ANY_STAGE = "any stage"
SYNTHETIC = "Synthetic data: not a clinical finding."
NO_GROUPS = "Withheld: these groups have too few people, cases or non-cases to be shared."


def group_label(group: str, labels: Labels) -> str:
    """``diabetes=1`` as the user named it, or else as ``diabetes = 1``."""
    if group in labels or group == EVERYBODY:
        return labels.get(group, "Everybody")
    attribute, equals, level = group.partition("=")
    return f"{labels.get(attribute, attribute)} = {level}" if equals else group


def horizon(study: Study) -> str:
    months = study["intervals"] * study["interval_months"]
    return f"{months / 12:g} years" if months >= 24 and months % 6 == 0 else f"{months:g} months"


def reference_group(study: Study) -> str:
    values = {name: int(v) if isinstance(v, bool) else v for name, v in study["reference"].items()}
    return listed([group_label(f"{name}={v}", study["labels"]) for name, v in values.items()])


def term_label(column: str, labels: Labels) -> str:
    """A design column, such as ``age:sex=male``."""
    if column in labels or "(" in column.partition("=")[0]:
        return labels.get(column, column)
    parts = re.split(r":(?=[^\W\d])", column)  # the colon of 08:00 is part of a level
    return " by ".join(group_label(p, labels) if "=" in p else labels.get(p, p) for p in parts)


def stage_label(stage: object) -> str:
    """``stage 3``, but ``the early stage``."""
    return (
        f"the {stage} stage" if str(stage).isalpha() and str(stage).islower() else f"stage {stage}"
    )


def depended(formula: object) -> str:
    """What a model's formula says of it, in the past tense."""
    return "had no covariates" if str(formula).strip() == "1" else f"depended on {formula}"


def model_label(model: str, labels: Labels | None = None) -> str:
    if model.startswith("saved:"):
        name, _, kind = model.removeprefix("saved:").rpartition(":")
        return f"{MODELS[kind]} of {name}"
    column = model.removeprefix("score:")
    return MODELS.get(model) or f"Score {(labels or {}).get(column, column)}"


def strategy_label(strategy: str, labels: Labels) -> str:
    """A way of choosing whom to invite."""
    return STRATEGIES.get(strategy) or model_label(strategy, labels)


def attribute_of(group: str, attributes: Iterable[str]) -> str | None:
    """None for everybody. The longest match wins, as a column's name may hold an equals sign."""
    return max((name for name in attributes if group.startswith(f"{name}=")), key=len, default=None)


def groups_of(groups: Iterable[str], attribute: str | None, attributes: Sequence[str]) -> list[str]:
    """The levels of one attribute, in order; for None, the group of everybody."""
    return [name for name in dict.fromkeys(groups) if attribute_of(name, attributes) == attribute]
