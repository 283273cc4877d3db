"""What underdx understood of a study's inputs, to read before a long run."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from underdx.cohort.accounts import cohort_notices, diagnoses_table, flow_table
from underdx.cohort.exclusions import exclusions_table
from underdx.cohort.requirements import existing_score, require_usable
from underdx.cohort.sampling import effective_size
from underdx.cohort.selection import Selection, select
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.cohort.timing import Timing
from underdx.config.settings import Study
from underdx.config.study import covariates_used
from underdx.core.errors import InputError
from underdx.core.notices import SERIOUS
from underdx.core.seeds import stream
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification
from underdx.records.model import Records
from underdx.regression.design import Design
from underdx.reporting.summaries import PRIVATE, counted, flow_sections, heading, section

LEVELS_SHOWN = 8
SAMPLE_NOTE = "Only the first"  # how a source says that it read part of its files


def describe(name: str, records: Records, study: Study) -> str:
    """The summary. If the study cannot run, the error holds it too, as it often shows why."""
    lines = heading(name, records)
    try:
        criteria = study["eligibility"], study["stages"], Timing.of(study)
        selection = select(records, covariates_used(study), *criteria, study.get("weights"))
        lines += _cohort(selection)
        require_usable(selection)
        lines += _testing(selection, _try_settings(selection.covariates, study))
    except InputError as error:
        lines += section("Warnings", [notice.sentence() for notice in records.notices])
        summary = "\n".join(lines)
        if any(note.startswith(SAMPLE_NOTE) for note in records.notes):
            return f"{summary}\n\nThis part alone could not run, though the whole may: {error}\n\n"
        raise InputError(f"Study {name} cannot run.\n\n{summary}\n\n{error}") from None
    attributes = [*study["subgroups"], *study["reference"]]
    lines += _exclusions(selection, attributes)
    notices = cohort_notices(selection, attributes)
    lines += section("Warnings", [notice.sentence() for notice in notices])
    doubted = any(notice.gravity == SERIOUS for notice in notices)
    ready = "It can run, but its finding could not be relied on." if doubted else "Ready to run."
    return "\n".join([*lines, "", f"{ready} {PRIVATE}"])


def _cohort(selection: Selection) -> Iterator[str]:
    totals = {"people": "In the cohort", "events": "Used in the fit"}
    yield from flow_sections(flow_table(selection), totals)
    if selection.timing.exact:
        yield "  Tests before the start and after a diagnosis still inform the model and its check."
    months = selection.timing.intervals * selection.timing.interval_months
    diagnoses = diagnoses_table(selection).set_index("result")["people"]
    yield from section(f"Diagnoses within {months:g} months", counted(diagnoses))
    described = [f"{name}: {_covariate(values)}" for name, values in selection.covariates.items()]
    yield from section("Covariates in the cohort", described)
    if (weights := selection.weights) is not None:
        cases = weights[selection.people["diagnosed_in"] > 0]
        sizes = {"people": weights, "diagnosed people": cases}
        lines = [f"The greatest is {weights.max() / weights.min():,.1f} times the least."]
        lines += [
            f"The {len(each):,} {name} are worth {effective_size(each):,.0f} unweighted ones."
            for name, each in sizes.items()
            if len(each)
        ]
        yield from section("Sampling weights", lines)


def _exclusions(selection: Selection, attributes: Sequence[str]) -> list[str]:
    table, lines = exclusions_table(selection, attributes), []
    for step, rows in table[table["group"] != EVERYBODY].groupby("step", sort=False):
        lines.append(str(step))
        lines += [f"{r.excluded:>11,}  of {r.of:,} with {r.group}" for r in rows.itertuples()]
    return section("People excluded, by subgroup", lines)


def _testing(selection: Selection, groups: Mapping[str, np.ndarray]) -> list[str]:
    assert selection.visits is not None
    weights = 1 if selection.weights is None else selection.weights
    members = (mask * weights for mask in groups.values())
    rates = selection.visits.tests_a_year(selection.timing.horizon, members)[:, 0]
    lines = [f"{rate:>11.2f}  {name}" for name, rate in zip(groups, rates, strict=True)]
    return section("Tests a year for each person, up to a diagnosis", lines)


def _covariate(values: pd.Series) -> str:
    missing = f"; {values.isna().sum():,} missing" if values.hasnans else ""
    if values.isna().all():
        return "no values"
    if values.dtype == "category":
        counts = values.value_counts(sort=False)
        shown = [f"{level} ({count:,})" for level, count in counts.iloc[:LEVELS_SHOWN].items()]
        more = f" and {len(counts) - len(shown):,} more" if len(counts) > len(shown) else ""
        return f"category, {', '.join(shown)}{more}{missing}"
    if values.dropna().isin([0, 1]).all():
        return f"0 or 1, with 1 for {int(values.sum()):,}{missing}"
    return f"number, {values.min():g} to {values.max():g}, median {values.median():g}{missing}"


def _try_settings(covariates: pd.DataFrame, study: Study) -> dict[str, np.ndarray]:
    """Meet the errors of later steps now, and return the subgroups.

    Random donors stand in for the slow imputation.
    """
    filled, rng = covariates.copy(), stream(0, "check")
    for name in filled.columns[filled.isna().any()]:
        absent = filled[name].isna()
        filled.loc[absent, name] = rng.choice(np.asarray(filled[name].dropna()), absent.sum())
    groups = subgroups(filled, study["subgroups"])
    at_reference(filled, study["reference"])
    for column in study["existing_scores"]:
        existing_score(filled, column)
    stages = [stage["name"] for stage in study["stages"]]
    model = Specification.from_settings(study["model"], stages)
    formulas = {f"model.{key}": formula for key, formula in model.formulas.items()}
    formulas |= {key: study[key] for key in ("predictors", "censoring")}
    tried = {"1"}
    for key, formula in formulas.items():
        if formula not in tried:
            Design.learn(formula, filled, key)
            tried.add(formula)
    return groups
