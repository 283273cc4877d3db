"""The tables behind the plots of calibration, net benefit, thresholds and instability."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from underdx.cohort.subgroups import EVERYBODY
from underdx.prediction.curves import FLAGGING, Curves
from underdx.prediction.estimates import Estimates, Quantity
from underdx.prediction.evaluation import Evaluation
from underdx.prediction.intervals import defined_mean, proportion_interval

Columns = dict[str, np.ndarray]

# 95% of a normal error lies within this many times its mean absolute value.
SPREAD = ndtri(0.975) * np.sqrt(np.pi / 2)


def calibration_table(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    for name, outcome in evaluation.with_curves(evaluation.risks):
        values = {"predicted": defined_mean(found.each("predicted", name, outcome))}
        values |= _observed(found["observed", name, outcome])
        for g, curves in enumerate(evaluation.curves[name]):
            bins = {"bin": np.arange(1, len(curves.cuts) + 1)}
            points = bins | _counts(evaluation, curves, outcome)
            yield _curve(evaluation, g, name, outcome, points, values)


def smooth_calibration_table(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    for name, outcome in product(evaluation.risks, evaluation.outcomes):
        values = _observed(found["smooth", name, outcome])
        for g, mask in enumerate(evaluation.groups.values()):
            if mask.any():
                risks = evaluation.grids[name][g, ~np.isnan(evaluation.grids[name][g])]
                halfway = np.r_[(risks[:-1] + risks[1:]) / 2, np.inf]
                nearest = Curves(evaluation.risks[name], mask, halfway)
                points = {"predicted": risks} | _counts(evaluation, nearest, outcome)
                yield _curve(evaluation, g, name, outcome, points, values)


def net_benefit_table(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    for name, outcome in evaluation.with_curves(evaluation.curves):
        benefit = found["net_benefit", name, outcome]
        values = {"net_benefit": benefit.estimate}
        values["lower"], values["upper"] = benefit.interval(most=1)
        for g, mask in enumerate(evaluation.groups.values()):
            if mask.any():
                counts = _counts(evaluation, evaluation.curves[name][g], outcome, treated=True)
                points = {"threshold": evaluation.thresholds} | counts
                yield _curve(evaluation, g, name, outcome, points, values)


def thresholds_table(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    for name, outcome in evaluation.with_curves(evaluation.risks):
        values, own = {}, found["flagging", name, outcome]
        for at, measure in enumerate(FLAGGING):
            column, quantity = measure, Quantity(*(part[..., at, :] for part in own))
            ends: tuple[np.ndarray, ...] = proportion_interval(quantity.estimate, quantity.draws)
            if measure in ("cases", "non_cases"):
                if name == "naive" or outcome == "recorded":  # which only scores are judged on
                    continue
                naive = Quantity(
                    *(part[..., at, :] for part in found["flagging", "naive", outcome])
                )
                column, quantity = f"more_{measure}", quantity.combine(naive, np.subtract)
                ends = quantity.interval(-1, 1)
            values[column] = quantity.estimate
            values[f"{column}_lower"], values[f"{column}_upper"] = ends
        for g, mask in enumerate(evaluation.groups.values()):
            if mask.any():
                counts = _counts(evaluation, evaluation.curves[name][g], outcome, treated=True)
                points = {"threshold": evaluation.thresholds, "treated": counts["treated"]}
                if "weighted" in counts:
                    points["diagnosed"] = counts["diagnosed"]
                points["group_cases"] = mask.sum() * found["incidence", outcome].estimate[g]
                yield _curve(evaluation, g, name, outcome, points, values)


def instability_table(evaluation: Evaluation, found: Estimates) -> Iterator[pd.DataFrame]:
    count, groups = len(found.imputations), list(evaluation.members)
    for name, rows in evaluation.instability.items():
        key, bins = ("instability", name), len(rows.people) - len(groups)
        draws = found.resamples.draws(key, np.empty((2, len(rows.people))))
        moved = draws.sum(axis=0) / max(len(draws), 1)
        if count > 1:  # both measures grow as a standard deviation does, so they add as squares
            between = found.each(*key).mean(axis=0) * np.sqrt((count + 1) / (count - 1))
            moved = np.hypot(moved, between)
        table = pd.DataFrame({"group": groups + [EVERYBODY] * bins, "model": name})
        table["bin"] = np.r_[np.zeros(len(groups), dtype=int), 1 : bins + 1]
        table["people"] = rows.people.astype(int)
        table["diagnosed"] = rows.sums(1.0 * evaluation.panel.diagnosed).astype(int)
        table["predicted"] = risk = rows.means(rows.risk)
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = np.where(table["bin"] > 0, SPREAD * moved[0] / (risk * (1 - risk)), np.nan)
            table["lower"] = expit(logit(risk) - margin)
            table["upper"] = expit(logit(risk) + margin)
        table["mape"], table["threshold"] = moved[0], evaluation.middle_threshold
        table["reclassified"] = moved[1]
        yield table if len(draws) else table[:0]


def _observed(risk: Quantity) -> Columns:
    lower, upper = proportion_interval(risk.estimate, risk.draws)
    return {"observed": risk.estimate, "lower": lower, "upper": upper}


def _curve(
    evaluation: Evaluation, g: int, name: str, outcome: str, points: Columns, values: Columns
) -> pd.DataFrame:
    """The rows of group ``g``. ``values`` have a padded row for every group."""
    table = pd.DataFrame(
        {"group": list(evaluation.groups)[g], "model": name, "against": outcome, **points}
    )
    return table.assign(**{column: each[g, : len(table)] for column, each in values.items()})


def _counts(evaluation: Evaluation, curves: Curves, outcome: str, treated: bool = False) -> Columns:
    """What disclosure control adds up behind a point: people, recorded cases and outcome mass.

    ``weighted`` is how many people the point would have in an unweighted group of the same size.
    """
    diagnosed = evaluation.panel.diagnosed
    values = np.ones(len(diagnosed), dtype=bool), diagnosed, evaluation.masses[outcome]
    people, recorded, cases = (curves.sums(each)[treated] for each in values)
    name = "treated" if treated else "people"
    counts = {name: people.astype(int), "diagnosed": recorded.astype(int), "cases": cases}
    if (weights := evaluation.panel.weights) is not None:
        counts["weighted"] = curves.sums(weights)[treated] / curves.mean(weights)
    return counts
