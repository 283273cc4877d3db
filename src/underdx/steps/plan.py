"""Every step from a study's records to its shareable tables, in order.

The function of a step is in the module of the same name. The workflow makes a rule of each entry,
and `Analysis` runs the same entries in memory. The Snakefile imports this, so it loads no library.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from underdx.config.settings import Study
from underdx.config.study import covariates_used
from underdx.reporting.disclosure.declarations import TABLES
from underdx.steps.products import file_of


@dataclass(frozen=True)
class Step:
    name: str
    about: str
    reads: tuple[str, ...]  # products (see products.py) and tables
    makes: tuple[str, ...] = ()  # products. Its tables name the step in their declarations.
    notices: str = ""  # the name of its file of warnings, if it has any
    settings: tuple[str, ...] = ()  # the keys of the study that it gets
    environment: str = "model"  # in envs/
    refits: bool = False  # whether it needs the study's engine, and so perhaps PyTorch
    group: str = "fit"  # on a cluster, connected steps of one group are one submission
    threads: int = 1

    @property
    def tables(self) -> list[str]:
        return [name for name, table in TABLES.items() if table.step == self.name]

    @property
    def writes(self) -> list[str]:
        return [*self.makes, *self.tables, *[f"notices_{self.notices}"] * bool(self.notices)]

    @property
    def modules(self) -> list[Path]:
        """Its own, and those that read and write its files."""
        stores = (file_of(name).modules for name in (*self.reads, *self.writes))
        return [Path(__file__).with_name(f"{self.name}.py"), *sorted(set().union(*stores))]

    def part_of(self, study: Study) -> Study:
        """All that the step may know of the study. A change to this runs it again."""
        known: dict[str, Any] = dict(study)
        known |= {key: derive(study) for key, derive in _DERIVED.items() if key in self.settings}
        part: dict[str, Any] = {}
        for key, _, inner in (key.partition(".") for key in self.settings):
            if inner:
                part.setdefault(key, {})[inner] = known[key][inner]
            elif key in known:
                part[key] = known[key]
        return cast(Study, part)


def _censoring_key(study: Study) -> str:
    return "predictors" if study["censoring"] == study["predictors"] else "censoring"


def _fit_reference(study: Study) -> dict[str, Any]:
    """Only auto and barriers to testing read the reference, so only there does a new one refit."""
    model = study["model"]
    barred = model.get("access", 1) is True or model.get("access", 1) > 1
    selected = model.get("selection_ratio", "estimate" if study.get("marked") else 1) != 1
    return study["reference"] if model["structure"] == "auto" or barred or selected else {}


def _reading(study: Study) -> dict[str, Any]:
    """How to read new people's tables: like the study's own, or as `underdx extract` writes."""
    source = study.get("reading", study.get("source", {}))
    tables = source.get("kind") == "tables"
    return {key: source[key] for key in source if tables and key not in ("people", "events")}


_DERIVED = {
    "censoring_key": _censoring_key,
    "covariates": covariates_used,
    "fit_reference": _fit_reference,
    "reading": _reading,
}
_TIMING = ("interval_months", "intervals", "washout_months", "model.timing")
_OUTCOME = ("reference", "imputation", "censoring", "seed")
_CORRECTION = (*_OUTCOME, "subgroups", "censoring_key")
_WIDENED = (*_OUTCOME, "predictors", "learner", "existing_scores", "saved_models")
_TRAINING = (*_WIDENED, "validate_by")
_EVALUATION = (*_TRAINING, "subgroups", "calibration_groups", "decision_thresholds")

_EXACT = [
    Step(
        "select_cohort",
        "Apply eligibility, find each diagnosis, and count all that is dropped.",
        reads=("records",),
        makes=("selection", "provenance"),
        settings=("covariates", "weights", "eligibility", "stages", *_TIMING),
        environment="tables",
        group="cohort",
    ),
    Step(
        "impute_missing",
        "Impute missing covariates and stages by predictive mean matching.",
        reads=("selection",),
        makes=("completed", "imputations"),
        settings=("missing", "stages", "seed"),
        environment="missing",
        group="cohort",
    ),
    Step(
        "discretise_cohort",
        "Write the people by intervals panel.",
        reads=("selection", "completed"),
        makes=("panel",),
        settings=("stages",),
        environment="tables",
        group="cohort",
    ),
    Step(
        "describe_cohort",
        "Count who and what was dropped or is missing, and warn of what could bias the result.",
        reads=("selection",),
        notices="cohort",
        settings=("subgroups", "reference"),
        environment="tables",
        group="cohort",
    ),
    Step(
        "fit_model",
        "Fit the hidden Markov model from several starting points, or over several structures.",
        reads=("panel", "imputations"),
        makes=("model", "refits", "fit"),
        settings=("model", "seed", "fit_reference"),
        refits=True,
        threads=2,
    ),
    Step(
        "diagnose_fit",
        "Standard errors, identification, goodness of fit and prevalence.",
        reads=("panel", "model", "refits"),
        notices="diagnostics",
        settings=("subgroups", "washout_months"),
    ),
    Step(
        "impute_outcomes",
        "Work out who would have been diagnosed under the reference group's testing.",
        reads=("panel", "imputations", "refits"),
        makes=("outcomes", "by_imputation", "first_outcome"),
        notices="counterfactual",
        settings=_WIDENED,
        refits=True,
    ),
    Step(
        "compare_structures",
        "Give each structure's corrected incidence, and how much of what is missed would last.",
        reads=("panel", "model"),
        notices="missed",
        settings=_CORRECTION,
    ),
    Step(
        "profile_progression",
        "Refit at fixed rates of progression, and follow the corrected incidence.",
        reads=("panel", "model", "information"),
        notices="profile",
        settings=_CORRECTION,
        refits=True,
        group="refit",
    ),
    Step(
        "vary_assumptions",
        "Follow the corrected incidence over a grid of assumptions.",
        reads=("panel", "model"),
        notices="sensitivity",
        settings=(*_CORRECTION, "sensitivity_analysis"),
        refits=True,
        group="refit",
    ),
    Step(
        "check_recovery",
        "Hide tests of the best-tested people, correct, and compare with their real diagnoses.",
        reads=("panel", "model"),
        notices="recovery",
        settings=("model", "reference", "imputation", "subgroups", "seed"),
        refits=True,
        group="refit",
    ),
    Step(
        "train_risk_models",
        "Fit the Naive, Blind and Imputed models in every imputation, and pool them.",
        reads=("panel", "imputations", "model", "by_imputation"),
        makes=("training",),
        settings=(*_TRAINING, "protected", "missing_values"),
        refits=True,
    ),
    Step(
        "bootstrap_models",
        "Refit, impute, train and score again in a block of resamples.",
        reads=("panel", "model", "first_outcome", "training", "truth"),
        makes=("resamples",),
        settings=_EVALUATION,
        refits=True,
        group="refit",
    ),
    Step(
        "summarise_bootstrap",
        "Correct performance for optimism, and put intervals on every estimate.",
        reads=(
            *("panel", "imputations", "by_imputation", "training", "truth"),
            *("information", "resamples"),
        ),
        notices="validation",
        settings=(*_EVALUATION, "bootstraps", "max_failed_share"),
        group="outputs",
    ),
    Step(
        "measure_delay",
        "Work out how long disease goes undiagnosed, and how late it is found.",
        reads=("panel", "imputations", "refits", "resamples"),
        settings=(*_OUTCOME, "subgroups", "bootstraps", "max_failed_share"),
        group="outputs",
    ),
    Step(
        "learn_invitations",
        "Learn what measured values add, and save all that it takes to rank people for a test.",
        reads=("records", "panel", "model"),
        makes=("inviter",),
        settings=(
            *("interval_months", "intervals", "stages", "eligibility"),
            *("reading", "weights", "seed"),
        ),
    ),
    Step(
        "plan_invitations",
        "Compare ways of inviting people, and check each on the tests that really happened.",
        reads=("records", "panel", "inviter", "training"),
        settings=("invitations", "subgroups", "existing_scores", "bootstraps", "weights", "seed"),
        refits=True,
        group="refit",
    ),
]

EXACT_TABLES = [name for step in _EXACT for name in step.tables]
NOTICES = [f"notices_{step.notices}" for step in _EXACT if step.notices]
SHARED = tuple(f"shared_{name}" for name in (*TABLES, "fit", "risk_models", "provenance"))

_RELEASE = Step(
    "release_tables",
    "Write the results that may be shared, with small counts suppressed.",
    reads=("panel", "fit", "training", "provenance", *EXACT_TABLES, *NOTICES),
    makes=("risk_models", *SHARED),
    settings=(
        *("predictors", "protected", "subgroups", "reference", "threshold"),
        *("existing_scores", "saved_models", "validate_by"),
        *("eligibility", "censoring", "invitations"),
    ),
    group="outputs",
)

STEPS = {step.name: step for step in (*_EXACT, _RELEASE)}
MAKERS = {name: step for step in STEPS.values() for name in step.writes}
