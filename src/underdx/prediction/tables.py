"""A study's validation tables, from its apparent results and its resamples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from underdx.notices import Notice
from underdx.prediction.evaluation import TREAT_ALL, Evaluation, Measures
from underdx.prediction.intervals import (
    PERCENTILES_FROM,
    corrected,
    interval,
    proportion_interval,
)
from underdx.prediction.metrics import METRICS
from underdx.prediction.resamples import Resamples

_METRIC_RANGES = {"auroc": (0, 1), "oe_ratio": (0, None), "brier": (0, 1), "log_loss": (0, None)}
_PARAMETER_RANGES = {"probability": (0, 1), "other": (0, np.inf)}


class Summary(NamedTuple):
    tables: dict[str, pd.DataFrame]
    notices: list[Notice]


def summarise(
    evaluation: Evaluation, resamples: Resamples, information: pd.DataFrame, max_failed_share: float
) -> Summary:
    """``information`` is the HMM's parameters with their information-matrix intervals."""
    resamples.check(max_failed_share)
    apparent = evaluation.apparent()
    failed = len(resamples.failed)
    tables = {
        "hmm_parameters": _hmm_parameters(information, resamples),
        "incidence": _incidence(evaluation, apparent, resamples),
        "bootstrap": pd.DataFrame(
            {"requested": [len(resamples.measured) + failed], "failed": [failed]}
        ),
    }
    for name, parts in {
        "performance": _performance,
        "coefficients": _coefficients,
        "calibration": _calibration,
        "net_benefit": _net_benefit,
    }.items():
        table = pd.concat(parts(evaluation, apparent, resamples), ignore_index=True)
        tables[name] = _by_group(table, list(evaluation.groups)) if "group" in table else table
    return Summary(tables, evaluation.notices() + _notices(evaluation, apparent, resamples))


def _by_group(table: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    order = np.argsort(pd.Index(groups).get_indexer(table["group"]), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _hmm_parameters(information: pd.DataFrame, resamples: Resamples) -> pd.DataFrame:
    first = ["parameter", "estimate", "lower", "upper"]
    table = information[first + [name for name in information if name not in first]].copy()
    bootstrapped = len(resamples.measured) >= 2
    if bootstrapped:
        ends = []
        for row in table.itertuples():
            estimate = np.array(row.estimate)
            draws = resamples.draws(("parameter", row.parameter), estimate)
            ends.append(interval(estimate, draws, *_PARAMETER_RANGES.get(row.scale, ())))
        table[["lower", "upper"]] = np.array(ends)
        # Refits that start on a boundary may never leave it, and that is not certainty.
        stuck = (table["lower"] == table["upper"]) | table["scale"].str.endswith("_ratio")
        table.loc[table["boundary"] & stuck, ["lower", "upper"]] = np.nan
    for ratio in ("odds_ratio", "hazard_ratio"):
        for source, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper")):
            logs = table[source].where((table["scale"] == f"log_{ratio}") & (table[source] < 700))
            table[ratio + suffix] = np.exp(logs)
    return table.assign(interval="bootstrap" if bootstrapped else "information")


def _incidence(evaluation: Evaluation, apparent: Measures, resamples: Resamples) -> pd.DataFrame:
    members = evaluation.members.values()
    table = pd.DataFrame(
        {
            "group": list(evaluation.groups),
            "people": [mask.sum() for mask in members],
            "diagnosed": [evaluation.panel.diagnosed[mask].sum() for mask in members],
        }
    )
    keys = ("incidence", "recorded"), ("incidence", "imputed")
    estimates = _contrasts(*(apparent[key] for key in keys))
    draws = _contrasts(*(resamples.draws(key, apparent[key]) for key in keys))
    for name, estimate in estimates.items():
        if name == "ratio":
            ends = interval(estimate, draws[name], least=0)
        elif name == "missed":
            ends = interval(estimate, draws[name], most=1)
        else:
            ends = proportion_interval(estimate, draws[name])
        table[name] = np.where(np.isfinite(estimate), estimate, np.nan)
        table[f"{name}_lower"], table[f"{name}_upper"] = ends
    if ("incidence", "truth") in apparent:
        table["truth"] = apparent["incidence", "truth"]
    return table


def _contrasts(recorded: np.ndarray, imputed: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, missed = imputed / recorded, 1 - recorded / imputed
    return {"recorded": recorded, "corrected": imputed, "ratio": ratio, "missed": missed}


def _performance(
    evaluation: Evaluation, apparent: Measures, resamples: Resamples
) -> Iterator[pd.DataFrame]:
    for name, outcome in _pairs(evaluation, treat_all=False):
        seen = apparent["metrics", name, outcome]
        draws = resamples.draws(("metrics", name, outcome), seen)
        trained = name not in evaluation.scores
        original = resamples.draws(("on_original", name, outcome), seen) if trained else draws
        for m, metric in enumerate(METRICS):
            if trained:
                values = corrected(
                    seen[:, m], draws[..., m], original[..., m], ratio=metric == "oe_ratio"
                )
            else:
                values = seen[:, m], *interval(seen[:, m], draws[..., m])
            estimate, lower, upper = np.clip(values, *_METRIC_RANGES.get(metric, (-np.inf, None)))
            yield pd.DataFrame(
                {"group": list(evaluation.groups), "model": name, "against": outcome}
            ).assign(
                metric=metric, apparent=seen[:, m], estimate=estimate, lower=lower, upper=upper
            )


def _coefficients(
    evaluation: Evaluation, apparent: Measures, resamples: Resamples
) -> Iterator[pd.DataFrame]:
    for name in evaluation.risk_models.models:
        fitted = apparent["coefficients", name]
        estimate = np.where(np.isfinite(fitted), fitted, np.nan)
        lower, upper = interval(estimate, resamples.draws(("coefficients", name), estimate))
        table = pd.DataFrame({"model": name, "term": evaluation.risk_models.terms(name)})
        yield table.assign(estimate=estimate, lower=lower, upper=upper)


def _calibration(
    evaluation: Evaluation, apparent: Measures, resamples: Resamples
) -> Iterator[pd.DataFrame]:
    for name, outcome in _pairs(evaluation, treat_all=False):
        key = "observed", name, outcome
        lower, upper = proportion_interval(apparent[key], resamples.draws(key, apparent[key]))
        for g, group in enumerate(evaluation.groups):
            curves = evaluation.curves[name][g]
            predicted = curves.predicted(evaluation.targets[outcome])
            used = g, slice(len(predicted))
            people, diagnosed, cases = (curves.sums(v)[0] for v in _counted(evaluation, outcome))
            yield pd.DataFrame(
                {
                    "group": group,
                    "model": name,
                    "against": outcome,
                    "bin": np.arange(1, len(predicted) + 1),
                    "people": people.astype(int),
                    "diagnosed": diagnosed.astype(int),
                    "cases": cases,
                    "predicted": predicted,
                    "observed": apparent[key][used],
                    "lower": lower[used],
                    "upper": upper[used],
                }
            )


def _net_benefit(
    evaluation: Evaluation, apparent: Measures, resamples: Resamples
) -> Iterator[pd.DataFrame]:
    for name, outcome in _pairs(evaluation, treat_all=True):
        key = "net_benefit", name, outcome
        lower, upper = interval(apparent[key], resamples.draws(key, apparent[key]), most=1)
        for g, (group, mask) in enumerate(evaluation.groups.items()):
            if not mask.any():
                continue
            curves = evaluation.curves[name][g]
            treated, diagnosed, cases = (curves.sums(v)[1] for v in _counted(evaluation, outcome))
            yield pd.DataFrame(
                {
                    "group": group,
                    "model": name,
                    "against": outcome,
                    "threshold": evaluation.thresholds,
                    "treated": treated.astype(int),
                    "diagnosed": diagnosed.astype(int),
                    "cases": cases,
                    "net_benefit": apparent[key][g],
                    "lower": lower[g],
                    "upper": upper[g],
                }
            )


def _pairs(evaluation: Evaluation, treat_all: bool) -> Iterator[tuple[str, str]]:
    for name, outcomes in evaluation.outcomes.items():
        if treat_all or name != TREAT_ALL:
            yield from ((name, outcome) for outcome in outcomes)


def _counted(evaluation: Evaluation, outcome: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What disclosure control adds up behind a point: people, recorded cases and outcome mass."""
    diagnosed = evaluation.panel.diagnosed
    return np.ones(len(diagnosed), dtype=bool), diagnosed, evaluation.masses[outcome]


def _notices(evaluation: Evaluation, apparent: Measures, resamples: Resamples) -> list[Notice]:
    found, measured = [], len(resamples.measured)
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
        key = "coefficients", name
        lost = ~np.isfinite(resamples.draws(key, apparent[key])).all(axis=0)
        terms = np.array(evaluation.risk_models.terms(name))
        unstable |= dict.fromkeys(terms[lost & np.isfinite(model.fit.estimates)])
    if unstable:
        text = (
            f"In some resamples a risk model could not estimate {', '.join(unstable)}, for want "
            "of cases or non-cases. That widens the intervals and overstates the optimism of the "
            "calibration slopes and log loss. Merge rare levels, or shorten `predictors`."
        )
        found.append(Notice("separation_in_resamples", text))
    return found
