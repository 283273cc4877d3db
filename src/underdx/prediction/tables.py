"""A study's validation tables, from its apparent results and its resamples."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from underdx.core.notices import Notice
from underdx.prediction import curve_tables, performance_tables
from underdx.prediction.estimates import Estimates, Quantity, measure_imputations
from underdx.prediction.evaluation import Evaluation
from underdx.prediction.intervals import PERCENTILES_FROM, interval, proportion_interval
from underdx.prediction.learners import learner_name
from underdx.prediction.outcomes import Outcomes
from underdx.prediction.resamples import Resamples
from underdx.prediction.sample_size import sample_size_notices, sample_size_table

_PARAMETER_RANGES = {"probability": (0, 1), "other": (0, np.inf)}


def summarise(
    evaluation: Evaluation,
    resamples: Resamples,
    information: pd.DataFrame,
    max_failed_share: float,
    outcomes: Outcomes,
) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """``information`` is the HMM's parameters with their information-matrix intervals.

    ``evaluation`` and ``resamples`` are of the first imputation, and ``outcomes`` has them all.
    """
    resamples.check(max_failed_share)
    found = Estimates(measure_imputations(evaluation, outcomes), resamples)
    scored = performance_tables.score_all(evaluation, found)
    measured, failed = len(resamples.measured), len(resamples.failed)
    lost = outcomes.imputations.count - len(found.imputations)
    tables = {
        "hmm_parameters": _hmm_parameters(information, found),
        "incidence": _incidence(evaluation, found),
        "bootstrap": pd.DataFrame([{"requested": measured + failed, "failed": failed}]),
        "methods": _methods(evaluation, found, lost),
        "sample_size": sample_size_table(evaluation, found, scored),
        "held_out": performance_tables.held_out_table(evaluation, found),
        "missing_predictors": performance_tables.missing_predictors_table(evaluation, found),
    }
    for name, parts in {
        "performance": performance_tables.performance_table(evaluation, scored),
        "differences": performance_tables.differences_table(evaluation, scored),
        "coefficients": _coefficients(evaluation, found),
        "calibration": curve_tables.calibration_table(evaluation, found),
        "smooth_calibration": curve_tables.smooth_calibration_table(evaluation, found),
        "net_benefit": curve_tables.net_benefit_table(evaluation, found),
        "thresholds": curve_tables.thresholds_table(evaluation, found),
        "instability": curve_tables.instability_table(evaluation, found),
    }.items():
        table = pd.concat(parts, ignore_index=True)
        tables[name] = _by_group(table, list(evaluation.groups)) if "group" in table else table
    notices = evaluation.notices() + _notices(evaluation, found, lost)
    return tables, notices + sample_size_notices(tables["sample_size"])


def _by_group(table: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    order = np.argsort(pd.Index(groups).get_indexer(table["group"]), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _methods(evaluation: Evaluation, found: Estimates, lost: int) -> pd.DataFrame:
    """What ran, for the methods text."""
    resamples = len(found.resamples.measured)
    kind = "percentile" if resamples >= PERCENTILES_FROM else "normal" if resamples > 1 else "none"
    facts = {
        "imputations": len(found.imputations),
        "failed_imputations": lost,
        "learner": learner_name(evaluation.study["learner"]),
        "resamples": resamples,
        "interval": kind,
        "metric_interval": kind.replace("percentile", "pivotal"),
        "censored": evaluation.censoring.anybody_left,
        "validate_by": evaluation.study.get("validate_by"),
    }
    return pd.DataFrame([facts])


def _hmm_parameters(information: pd.DataFrame, found: Estimates) -> pd.DataFrame:
    first = ["parameter", "estimate", "lower", "upper"]
    table = information[first + [name for name in information if name not in first]].copy()
    bootstrapped = len(found.resamples.measured) >= 2
    if bootstrapped:
        ends = []
        for row in table.itertuples():
            key, estimate = ("parameter", row.parameter), np.array(row.estimate)
            each = found.each(*key) if len(found.imputations) > 1 else estimate[None]
            parameter = Quantity(estimate, each, found.resamples.draws(key, estimate))
            ends.append(parameter.interval(*_PARAMETER_RANGES.get(row.scale, ())))
        table[["lower", "upper"]] = np.array(ends)
        # Refits that start on a boundary may never leave it, and that is not certainty.
        stuck = (table["lower"] == table["upper"]) | table["scale"].str.endswith("_ratio")
        table.loc[table["boundary"] & stuck, ["lower", "upper"]] = np.nan
    for ratio in ("odds_ratio", "hazard_ratio"):
        for source, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper")):
            logs = table[source].where((table["scale"] == f"log_{ratio}") & (table[source] < 700))
            table[ratio + suffix] = np.exp(logs)
    return table.assign(interval="bootstrap" if bootstrapped else "information")


def _incidence(evaluation: Evaluation, found: Estimates) -> pd.DataFrame:
    counts = performance_tables.counted(evaluation, evaluation.members)
    table = pd.DataFrame({"group": [*evaluation.groups], **counts})
    recorded, corrected = found["incidence", "recorded"], found["incidence", "expected"]
    ratio = corrected.combine(recorded, np.divide)
    missed = recorded.combine(corrected, lambda some, every: 1 - some / every)
    # A weighted rate times the size of the sample is a count of nobody.
    sizes = table["people"].to_numpy() if evaluation.panel.weights is None else np.nan
    people = corrected.combine(recorded, lambda every, some: (every - some) * sizes)
    for name, quantity, ends in (
        ("recorded", recorded, proportion_interval(recorded.estimate, recorded.draws)),
        ("corrected", corrected, proportion_interval(corrected.estimate, corrected.draws)),
        ("ratio", ratio, ratio.interval(least=0)),
        ("missed", missed, missed.interval(most=1)),
        ("missed_people", people, people.interval(least=0)),
    ):
        table[name] = np.where(np.isfinite(quantity.estimate), quantity.estimate, np.nan)
        table[f"{name}_lower"], table[f"{name}_upper"] = ends
    if "truth" in evaluation.outcomes:
        table["truth"] = found["incidence", "truth"].estimate
    if visits := evaluation.panel.visits:
        members = map(evaluation.panel.counted, evaluation.members.values())
        rates = visits.tests_a_year(evaluation.panel.horizon, members)
        table["tests_per_year"] = rates[:, 0]
    return table


def _coefficients(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    for name, model in evaluation.risk_models.models.items():
        estimate = np.where(np.isfinite(model.estimates), model.estimates, np.nan)
        draws = found["coefficients", name]._replace(estimate=estimate).draws
        lower, upper = interval(estimate, draws)
        table = pd.DataFrame({"model": name, "term": evaluation.risk_models.terms(name)})
        yield table[: len(estimate)].assign(estimate=estimate, lower=lower, upper=upper)


def _notices(evaluation: Evaluation, estimates: Estimates, lost: int) -> list[Notice]:
    found, resamples = [], estimates.resamples
    measured = len(resamples.measured)
    if lost:
        text = (
            f"The hidden Markov model did not converge in {lost} of the imputations of missing "
            "values. They are left out, so the intervals may be too narrow. Simplify the model."
        )
        found.append(Notice("failed_imputations", text))
    for level in evaluation.levels:
        if level not in evaluation.training.held_out:
            text = (
                f"The models could not be fitted without {level}, so its held-out results are "
                "blank. Merge levels of `validate_by`, or simplify the models."
            )
            found.append(Notice("held_out", text, group=level))
    if failed := len(resamples.failed):
        text = (
            f"{failed} of {measured + failed} bootstrap resamples failed and are left out, so the "
            "intervals may be too narrow. A simpler model usually fails less often."
        )
        found.append(Notice("failed_resamples", text))
    if 0 < measured < PERCENTILES_FROM:
        intervals = "intervals assume a normal shape" if measured > 1 else "there are no intervals"
        text = (
            f"With fewer than {PERCENTILES_FROM} bootstrap resamples, {intervals} and the "
            "correction for optimism is rough. Set `bootstraps` to 100 or more before publishing."
        )
        found.append(Notice("few_resamples", text))
    unstable: dict[str, None] = {}
    for name, model in evaluation.risk_models.models.items():
        fragile = ~np.isfinite(estimates["coefficients", name].resampled).all(axis=0)
        terms = np.array(evaluation.risk_models.terms(name))
        unstable |= dict.fromkeys(terms[np.flatnonzero(fragile & np.isfinite(model.estimates))])
    if unstable:
        text = (
            f"In some resamples a risk model could not estimate {', '.join(unstable)}, for want "
            "of cases or non-cases. That widens the intervals and overstates the optimism of the "
            "calibration slopes and log loss. Merge rare levels, or shorten `predictors`."
        )
        found.append(Notice("separation_in_resamples", text))
    return found
