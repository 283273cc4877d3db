"""Every table of a study: its step, what each column discloses, its words and its figures.

The rules, disclosure control, the report and `Analysis` all follow these declarations. A column
that is not declared stays private. The Snakefile imports this, so it loads no library.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

FINEST = 1e-4  # no share, ratio or metric means anything past this digit


@dataclass(frozen=True)
class Estimate:
    """A column that is rounded to the digits that its 95% interval supports.

    Without an interval, the number of diagnoses in the row's group stands in for it.
    """

    value: str
    lower: str | None = None
    upper: str | None = None
    alike: tuple[str, ...] = ()  # columns that are rounded to the same digit
    finest: float = FINEST
    coarsest: float = math.inf
    unit: str = ""  # "people", or "share" for a share of the row's `people`; see digits.py


@dataclass(frozen=True)
class Figure:
    """The function ``draw_<name>(sheet, table, view)``, in a module of reporting/figures/."""

    name: str
    module: str
    rule: str  # that draws it, perhaps with others
    caption: str
    by_subgroup: bool = False  # whether it is drawn again for each of a study's `subgroups`


@dataclass(frozen=True)
class Table:
    """A row is shared only if its ``group`` may be described, by its ``model`` and ``versus``."""

    step: str = ""  # of steps/plan.py, whose function returns it

    # Its columns, by what they disclose.
    labels: tuple[str, ...] = ()  # names, settings and flags, which are copied
    counts: tuple[str, ...] = ()  # of people or records
    estimates: tuple[Estimate, ...] = ()
    steps: Mapping[str, float] = field(default_factory=dict)  # rounded to a multiple of this
    rough: tuple[str, ...] = ()  # rounded to two significant digits
    # Counts that a function of cohort.py or curves.py rounds, and what follows from them.
    shaped: tuple[str, ...] = ()
    curve: bool = False  # its withheld rows are left out, since their very number says something

    # Its words. With a heading, the report shows it and its figure at the end of its section.
    section: str = ""  # Finding, Cohort, Fit, Diagnostics or Validation
    heading: str = ""
    text: str = ""  # a paragraph under the heading
    caption: str = ""  # with one, it is printed in the report and in tables.html
    notes: tuple[str, ...] = ()
    printed: Mapping[str, str] = field(default_factory=dict)  # the columns, with their headings
    percent: tuple[str, ...] = ()  # those of them that are shares
    layout: str = ""  # in place of `printed`: module:function(table, labels) in reporting/
    style: str = ""  # its classes in report.css
    figure: Figure | None = None

    @property
    def estimated(self) -> bool:
        """Whether it holds results, as opposed to an account of the cohort or of the run."""
        return self.step not in ("describe_cohort", "release_tables") and bool(
            self.numbers or self.shaped
        )

    @property
    def numbers(self) -> list[str]:
        ends = [name for e in self.estimates for name in (e.value, e.lower, e.upper, *e.alike)]
        return [*self.counts, *filter(None, ends), *self.steps, *self.rough]


def bounded(value: str, *alike: str, finest: float = FINEST) -> Estimate:
    """An estimate whose interval is in ``lower`` and ``upper``."""
    return Estimate(value, "lower", "upper", alike, finest)


def named(*values: str, finest: float = FINEST, unit: str = "") -> tuple[Estimate, ...]:
    """Estimates whose intervals are in columns such as ``ratio_lower`` and ``ratio_upper``."""
    return tuple(Estimate(v, f"{v}_lower", f"{v}_upper", finest=finest, unit=unit) for v in values)


_PARAMETER = ("parameter", "scale", "column", "block", "boundary")
_CURVE = ("group", "model", "against")
# Rounded any further, a well calibrated model would seem to leave the diagonal.
_OBSERVED = Estimate("observed", "lower", "upper", coarsest=0.01)

TABLES = {
    "incidence": Table(
        "summarise_bootstrap",
        labels=("group",),
        counts=("people", "diagnosed"),
        estimates=(
            *named("recorded", "corrected", unit="share"),
            *named("ratio", "missed"),
            *named("missed_people", unit="people"),
            Estimate("truth", unit="share"),
        ),
        rough=("tests_per_year",),
        section="Finding",
        caption="Recorded and corrected incidence by the horizon (95% interval).",
        notes=(
            "Tests are counted up to a diagnosis. Missed is 1 - recorded / corrected. The "
            "correction only adds diagnoses, so an interval above 0 is no test of significance. "
            "A group's figures also reflect its mix of other covariates, such as age.",
        ),
        layout="manuscript:incidence_table",
        style="wide dense",
        figure=Figure(
            "incidence", "incidence", "plot_incidence", "Recorded and corrected incidence."
        ),
    ),
    "delay": Table(
        "measure_delay",
        labels=("group",),
        estimates=(
            *named("months", "months_reference", "months_extra", "months_early", finest=0.01),
            *named("late", "late_reference"),
        ),
        section="Finding",
        caption="Time with undiagnosed disease, and stage at diagnosis (95% interval).",
        notes=(
            "Months undiagnosed are a mean over those who are ill by the horizon. Months early is "
            "how long the disease would take to become late or to clear, if nothing intervened.",
        ),
        printed={
            "group": "Group",
            "months": "Months undiagnosed",
            "months_reference": "Tested as the reference",
            "late": "Found late",
            "late_reference": "Late, tested as the reference",
            "months_early": "Months early",
        },
        percent=("late", "late_reference"),
        style="dense",
        figure=Figure(
            "delay", "delay", "plot_incidence", "The wait for a diagnosis, and its stage."
        ),
    ),
    "invitations": Table(
        "plan_invitations",
        labels=("strategy", "tests", "group"),
        counts=("invited",),
        # Every strategy shares most of the error, so digits past it still tell them apart.
        rough=tuple(
            name + end
            for name in ("expected_cases", "tests_per_case")
            for end in ("", "_lower", "_upper")
        ),
        section="Finding",
        caption="Cases that invitations would find, if everybody came (95% interval).",
        notes=("A case is a positive test. invitations.csv has every budget and group.",),
        layout="action:invitations_table",
        figure=Figure(
            "invitations", "invitations", "plot_incidence", "The yield of each way of inviting."
        ),
    ),
    "invitation_check": Table(
        "plan_invitations",
        labels=("strategy", "among", "months"),
        counts=("people", "positive"),
        estimates=named("auroc"),
        rough=("top_found", "top_promised"),
        section="Finding",
        caption="Each ranking at an earlier date, scored on people's next tests (95% interval).",
        notes=(
            "Only people who came for a test can be scored, and those who would need an invitation "
            "may differ. Each person's chance is from a fit without them. The Imputed model was "
            "trained on everybody, which flatters it.",
        ),
        layout="action:check_table",
    ),
    "recovery": Table(
        "check_recovery",
        labels=("group", "later_tests", "verdict", "shut_out_verdict"),
        estimates=(
            bounded("ratio"),
            Estimate("shut_out_ratio", "shut_out_lower", "shut_out_upper"),
        ),
        steps={"uncorrected": 0.1, "shut_out_uncorrected": 0.1},
    ),
    "missed": Table(
        "compare_structures",
        labels=("group",),
        steps={"lasting": 0.01, "passing": 0.01},
        section="Finding",
        heading="What the missed diagnoses are",
        caption="The model's split of each group's missed diagnoses.",
        notes=(
            "The rest are tests that would have been positive in somebody without lasting disease. "
            "They are 0% by assumption in a model with no false positives.",
        ),
        printed={"group": "Group", "lasting": "Lasting disease", "passing": "The rest"},
        percent=("lasting", "passing"),
    ),
    "structures": Table(
        "compare_structures",
        labels=("structure", "description", "group"),
        estimates=(Estimate("recorded", alike=("corrected",)), Estimate("months")),
        steps={"weight": 0.01, "support": 1, "rehearsal": 0.01},
    ),
    "counterfactual": Table("impute_outcomes", labels=("measure",), counts=("people",)),
    "cohort_flow": Table(
        "describe_cohort",
        labels=("unit", "step", "kind"),
        shaped=("count", "remaining"),
        section="Cohort",
        caption="People and events read, and those dropped at each step.",
    ),
    "exclusions": Table(
        "describe_cohort",
        labels=("step", "group"),
        shaped=("excluded", "of"),
        section="Cohort",
        heading="Who was excluded",
        caption="People excluded at each step, by group.",
        printed={"step": "Step", "group": "Group", "excluded": "Excluded", "of": "Of"},
    ),
    "diagnoses": Table("describe_cohort", labels=("result",), shaped=("people",)),
    "missing_values": Table("describe_cohort", labels=("variable",), shaped=("missing", "of")),
    "baseline": Table(
        "release_tables",
        labels=("variable", "level"),
        shaped=("people", "share", "mean", "sd", "missing"),
        section="Cohort",
        caption="Baseline characteristics and recorded diagnoses.",
        layout="manuscript:baseline_table",
    ),
    "information": Table(
        "diagnose_fit",
        labels=_PARAMETER,
        estimates=(bounded("estimate", finest=0),),
        rough=("standard_error",),
    ),
    "hmm_parameters": Table(
        "summarise_bootstrap",
        labels=(*_PARAMETER, "interval"),
        estimates=(bounded("estimate", finest=0), *named("odds_ratio", "hazard_ratio", finest=0)),
        rough=("standard_error",),
        section="Fit",
        caption="Parameters of the hidden Markov model (95% interval).",
        notes=(
            "Chances are per interval. Effects are in log odds or log hazard. Intercepts and the "
            "baseline risk are for covariates of 0.",
        ),
        layout="manuscript:parameter_table",
    ),
    "prevalence": Table(
        "diagnose_fit",
        labels=("group", "interval", "months", "stage", "status"),
        shaped=("people", "count", "share"),
        section="Fit",
        figure=Figure(
            "prevalence",
            "prevalence",
            "plot_prevalence",
            "Diagnosed and undiagnosed disease over time.",
            by_subgroup=True,
        ),
    ),
    "goodness_of_fit": Table(
        "diagnose_fit",
        labels=("by", "level", "event", "misfit"),
        steps={"z": 1, "expected": 1},
        shaped=("observed",),
        section="Diagnostics",
        heading="Does the model describe the records?",
        figure=Figure(
            "goodness_of_fit",
            "goodness_of_fit",
            "plot_goodness_of_fit",
            "Observed against expected tests and diagnoses.",
        ),
    ),
    "profile": Table(
        "profile_progression",
        labels=("group",),
        estimates=(Estimate("corrected"),),
        steps={"progression": FINEST, "log_likelihood": 0.01, "deviance": 0.01},
        section="Diagnostics",
        heading="Do the records pin down the correction?",
        figure=Figure("profile", "profile", "plot_profile", "Profile likelihood of progression."),
    ),
    "starts": Table(
        "diagnose_fit",
        labels=("start", "converged"),
        steps={"log_likelihood": 0.01},
        rough=("progression",),
        section="Diagnostics",
        heading="Do the records pin down the correction?",
        caption="Fits from different starting points. They should agree.",
        layout="manuscript:starts_table",
    ),
    "sensitivity": Table(
        "vary_assumptions",
        labels=(
            *("group", "test_sensitivity", "progression_ratio"),
            *("death_ratio", "selection_ratio", "converged"),
        ),
        estimates=(Estimate("recorded", alike=("corrected", "equal_risk")), Estimate("months")),
        steps={"ratio": 0.01},
        section="Diagnostics",
        heading="Does the finding survive other assumptions?",
        figure=Figure(
            "sensitivity",
            "sensitivity",
            "plot_sensitivity",
            "Corrected incidence under other assumptions.",
        ),
    ),
    "performance": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "metric"),
        estimates=(bounded("estimate", "apparent"),),
        section="Validation",
        caption="Discrimination and calibration by group.",
    ),
    "differences": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "metric", "versus"),
        estimates=(bounded("estimate", finest=FINEST / 10),),
        section="Validation",
        caption="Paired differences between models, in everybody (95% interval).",
        notes=("A higher AUROC is better, and so is a lower Brier score or ICI.",),
        layout="validation_tables:differences_table",
        style="dense",
    ),
    "smooth_calibration": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "predicted"),
        estimates=(_OBSERVED,),
        curve=True,
        section="Validation",
        heading="Calibration",
        figure=Figure(
            "smooth_calibration",
            "calibration",
            "plot_validation",
            "Smooth calibration curves.",
            by_subgroup=True,
        ),
    ),
    "calibration": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "bin", "merged"),
        estimates=(_OBSERVED,),
        rough=("predicted",),
        shaped=("people",),
        curve=True,
        section="Validation",
        heading="Calibration",
        figure=Figure(
            "calibration",
            "calibration",
            "plot_calibration",
            "Observed risk in groups of predicted risk.",
            by_subgroup=True,
        ),
    ),
    "net_benefit": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "threshold"),
        shaped=("net_benefit", "lower", "upper"),
        curve=True,
        section="Validation",
        heading="Net benefit",
        figure=Figure(
            "decision_curves",
            "decision_curves",
            "plot_decision_curves",
            "Decision curves.",
            by_subgroup=True,
        ),
    ),
    "thresholds": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "threshold"),
        shaped=tuple(
            measure + end
            for measure in ("flagged", "sensitivity", "ppv", "more_cases", "more_non_cases")
            for end in ("", "_lower", "_upper")
        ),
        curve=True,
        section="Validation",
        heading="Who is flagged",
        text="A model treats groups alike if it finds the same share of each one's cases, which "
        "is its sensitivity. Finding more of them usually lowers the positive predictive value.",
        figure=Figure(
            "thresholds",
            "thresholds",
            "plot_decision_curves",
            "Share flagged, sensitivity and positive predictive value.",
            by_subgroup=True,
        ),
    ),
    "missing_predictors": Table(
        "summarise_bootstrap",
        labels=("model", "against", "metric"),
        counts=("people", "diagnosed"),
        estimates=(bounded("estimate", finest=0.01),),
        section="Validation",
        heading="People who lack a predictor",
        caption="Performance in the people who lack a predictor (95% interval).",
        notes=(
            "They are scored as `underdx predict --missing impute` would score them, from their "
            "other predictors alone. Not corrected for optimism.",
        ),
        layout="validation_tables:missing_predictors_table",
    ),
    "sample_size": Table(
        "summarise_bootstrap",
        labels=("model", "parameters", "enough"),
        counts=("people", "diagnosed"),
        estimates=named("shrinkage"),
        steps={"heuristic_shrinkage": 0.01, "effective_people": 10},
        rough=(
            *("cases_per_parameter", "r2_cox_snell", "needed"),
            *("needed_shrinkage", "needed_optimism", "needed_risk"),
        ),
        section="Validation",
        heading="Is the sample large enough?",
        caption="Whether the sample is large enough for the risk models.",
        notes=(
            "The effective size allows for censoring weights. The size needed meets Riley's three "
            "criteria. Shrinkage is the calibration slope after correction for optimism.",
        ),
        layout="validation_tables:sample_size_table",
    ),
    "instability": Table(
        "summarise_bootstrap",
        labels=("group", "model", "bin", "threshold"),
        counts=("people",),
        estimates=(bounded("predicted"),),
        rough=("mape",),
        steps={"reclassified": 0.001},
        section="Validation",
        heading="Is the sample large enough?",
        caption="How far a person's risk moves when the models are trained on a resample.",
        notes=(
            "The mean change in percentage points, and the share who cross a decision threshold.",
        ),
        layout="validation_tables:instability_table",
        figure=Figure(
            "instability", "stability", "plot_validation", "Instability of individual risks."
        ),
    ),
    "held_out": Table(
        "summarise_bootstrap",
        labels=(*_CURVE, "metric"),
        counts=("people", "diagnosed"),
        estimates=(bounded("estimate", "prediction_lower", "prediction_upper"),),
        section="Validation",
        heading="Do the models hold up elsewhere?",
        caption="Performance against the corrected outcome where the models were not trained "
        "(95% interval).",
        notes=(
            "Each level is scored by models trained on the others. The mean has random effects.",
        ),
        layout="validation_tables:held_out_table",
        style="grouped",
        figure=Figure(
            "held_out", "stability", "plot_validation", "Performance in each level left out."
        ),
    ),
    "coefficients": Table(
        "summarise_bootstrap",
        labels=("model", "term"),
        estimates=(bounded("estimate", finest=0),),
        section="Validation",
        heading="The risk models",
        caption="Coefficients of the risk models, in log odds (95% interval).",
        notes=("To predict, use risk_models.json, which has more digits.",),
        layout="validation_tables:coefficient_table",
    ),
    "bootstrap": Table("summarise_bootstrap", labels=("requested", "failed")),
    "methods": Table(
        "summarise_bootstrap",
        labels=(
            *("imputations", "failed_imputations", "learner", "validate_by", "resamples"),
            *("interval", "metric_interval", "censored", "deaths"),
        ),
    ),
}

# fit.json, as a table of one row.
FIT = Table(
    labels=(
        "people",
        "converged",
        "engine",
        "fit_seconds",
        "iterations",
        "parameters",
        "model",
        "structures",
        "selection_estimated",
        "priors",
        "merged",
        "evidence",
        "rehearsed",
        "shrinkage",
    ),
    steps={"log_likelihood": 0.01},
)
