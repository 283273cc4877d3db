"""The tables of metrics: each model's, their paired differences, and those in held-out levels."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from underdx.cohort.subgroups import EVERYBODY
from underdx.core.limits import FEW_RISKS
from underdx.prediction.estimates import Estimates, Quantity
from underdx.prediction.evaluation import Evaluation
from underdx.prediction.intervals import defined_mean, interval
from underdx.prediction.metrics import STUDY_METRICS
from underdx.regression.pooling import widened

RANGES = {
    "auroc": (0, 1),
    "oe_ratio": (0, np.inf),
    "brier": (0, 1),
    "log_loss": (0, np.inf),
    "ici": (0, 1),
}
COMPARED = ("auroc", "brier", "log_loss", "ici")
AS_USED = ("auroc", "oe_ratio", "calibration_slope")
# The metrics that are averaged over held-out levels, with the scale on which that is done.
AVERAGED = {
    "auroc": (logit, expit),
    "calibration_slope": (np.positive, np.positive),
    "calibration_intercept": (np.positive, np.positive),
    "oe_ratio": (np.log, np.exp),
}
_LEAST, _MOST = np.array([RANGES.get(name, (-np.inf, np.inf)) for name in STUDY_METRICS]).T
_RATIO, _ICI = map(STUDY_METRICS.index, ("oe_ratio", "ici"))


class Performance:
    """One model's (groups, metrics) against one outcome, less optimism if it was trained here.

    A resample's optimism is how far its apparent performance is from its model's performance in
    the population that it was drawn from. Its spread is thus the error of apparent performance,
    even for a metric that training forces to 1.
    """

    def __init__(self, found: Estimates, name: str, outcome: str, trained: bool) -> None:
        seen = found["metrics", name, outcome]
        self.apparent, self.each = seen.estimate, seen.each
        self.estimate, self.draws = seen.estimate, _draws(seen)
        self.errors = seen.resampled - defined_mean(seen.resampled)
        self._log_ratios = None
        if not (trained and len(seen.resampled)):
            return
        original = found.resamples.draws(("on_original", name, outcome), seen.estimate)
        start, optimism = seen.estimate, seen.resampled - original
        if len(seen.each) > 1:
            own, swapped = (found.each(kind, name, outcome) for kind in ("own", "swapped"))
            start = start - defined_mean(own - swapped)
        self.estimate = start - defined_mean(optimism)
        self.errors = optimism - defined_mean(optimism)
        self.draws = widened(start - optimism, seen.each)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log((start * original / seen.resampled)[..., _RATIO])
            self._log_ratios = widened(logs, np.log(seen.each[..., _RATIO]))

    def values(self) -> np.ndarray:
        """The estimate and both ends of its interval."""
        values = np.array([self.estimate, *interval(self.estimate, self.draws)])
        if self._log_ratios is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                ends = interval(np.log(self.estimate[:, _RATIO]), self._log_ratios)
            values[1:, :, _RATIO] = np.exp(ends)
        return np.clip(values, _LEAST, _MOST)


Scored = dict[tuple[str, str], Performance]


def score_all(evaluation: Evaluation, found: Estimates) -> Scored:
    return {
        (name, outcome): Performance(found, name, outcome, name not in evaluation.scores)
        for name, outcome in product(evaluation.risks, evaluation.outcomes)
    }


def performance_table(evaluation: Evaluation, scored: Scored) -> Iterator[pd.DataFrame]:
    for (name, outcome), performance in scored.items():
        rows = _rows(list(evaluation.groups), model=name, against=outcome)
        yield rows.assign(apparent=performance.apparent.ravel(), **_columns(performance.values()))


def differences_table(evaluation: Evaluation, scored: Scored) -> Iterator[pd.DataFrame]:
    models = [*reversed(evaluation.risk_models.models), *evaluation.scores]
    counts = counted(evaluation, evaluation.members, len(STUDY_METRICS))
    for outcome, (name, versus) in product(evaluation.outcomes, combinations(models, 2)):
        one, other = scored[name, outcome], scored[versus, outcome]
        estimate = np.clip(one.estimate, _LEAST, _MOST) - np.clip(other.estimate, _LEAST, _MOST)
        draws = widened(estimate - (one.errors - other.errors), one.each - other.each)
        rows = _rows(list(evaluation.groups), against=outcome).assign(model=name, versus=versus)
        rows = rows.assign(**counts, **_columns([estimate, *interval(estimate, draws)]))
        yield rows[rows["metric"].isin(COMPARED)]


def held_out_table(evaluation: Evaluation, found: Estimates) -> pd.DataFrame:
    levels, parts = evaluation.levels, []
    counts = counted(evaluation, levels, len(STUDY_METRICS))
    models = evaluation.risk_models.models if levels else {}
    for name, outcome in product(models, evaluation.outcomes):
        seen = found["held_out", name, outcome]
        values = np.clip([seen.estimate, *interval(seen.estimate, _draws(seen))], _LEAST, _MOST)
        rows = _rows(list(levels), model=name, against=outcome).assign(**counts, **_columns(values))
        parts += [rows, _averages(seen, rows)]
    columns = ["group", "model", "against", "metric", "people", "diagnosed", "estimate"]
    columns += ["lower", "upper", "prediction_lower", "prediction_upper"]
    return pd.DataFrame([row for part in parts for row in part.to_dict("records")], columns=columns)


def missing_predictors_table(evaluation: Evaluation, found: Estimates) -> pd.DataFrame:
    """``smallest_cell`` is the fewest cases or non-cases that a reader could tell apart."""
    lacking, diagnosed, rows = evaluation.lacking, evaluation.panel.diagnosed, []
    for name, outcome in product(evaluation.as_used, evaluation.outcomes):
        seen, log_odds = found["as_used", name, outcome], evaluation.as_used[name][0]
        values = np.clip([seen.estimate, *seen.interval()], _LEAST, _MOST)[:, 0]
        risks, cell = np.unique(log_odds, return_inverse=True)
        cells = np.full(len(lacking), -1)
        cells[lacking] = cell if len(risks) <= FEW_RISKS else 0
        sizes = pd.crosstab(cells, diagnosed).reindex(columns=[False, True], fill_value=0)
        counts = lacking.sum(), diagnosed[lacking].sum(), sizes.min(axis=None)
        for metric in AS_USED:
            rows.append((name, outcome, metric, *counts, *values[:, STUDY_METRICS.index(metric)]))
    columns = ["model", "against", "metric", "people", "diagnosed", "smallest_cell"]
    return pd.DataFrame(rows, columns=[*columns, "estimate", "lower", "upper"])


def random_effects(values: np.ndarray, variances: np.ndarray) -> list[float]:
    """The mean, its 95% interval, and the range of 95% of new levels, which needs three.

    The variance between levels is DerSimonian and Laird's. The interval is Hartung and Knapp's,
    and never narrower than the levels' own variances allow.
    """
    count, weight = len(values), 1 / variances
    q = weight @ (values - np.average(values, weights=weight)) ** 2
    between = max((q - count + 1) / (weight.sum() - weight @ weight / weight.sum()), 0)
    weight = 1 / (variances + between)
    mean = np.average(values, weights=weight)
    variance = max(weight @ (values - mean) ** 2 / (count - 1), 1) / weight.sum()
    margin = stdtrit(count - 1, 0.975) * np.sqrt(variance)
    reach = stdtrit(count - 2, 0.975) * np.sqrt(between + variance) if count > 2 else np.nan
    return [mean, mean - margin, mean + margin, mean - reach, mean + reach]


def counted(
    evaluation: Evaluation, groups: dict[str, np.ndarray], repeats: int = 1
) -> dict[str, np.ndarray]:
    diagnosed = evaluation.panel.diagnosed
    return {
        "people": np.repeat([mask.sum() for mask in groups.values()], repeats),
        "diagnosed": np.repeat([diagnosed[mask].sum() for mask in groups.values()], repeats),
    }


def _draws(metrics: Quantity) -> np.ndarray:
    """Resampling adds noise, which can only raise an ICI, so its draws are moved back down."""
    draws = metrics.draws.copy()
    draws[..., _ICI] += (metrics.estimate - defined_mean(draws))[..., _ICI]
    return draws


def _averages(seen: Quantity, rows: pd.DataFrame) -> pd.DataFrame:
    found = []
    for metric, (link, unlink) in AVERAGED.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            linked = Quantity(*(link(part[..., STUDY_METRICS.index(metric)]) for part in seen))
        variances = pd.DataFrame(linked.draws).replace([-np.inf, np.inf], np.nan).var().to_numpy()
        levels = rows[rows["metric"] == metric]
        usable = np.isfinite(linked.estimate) & (variances > 0) & levels["lower"].notna().to_numpy()
        if usable.sum() > 1:
            names = ["estimate", "lower", "upper", "prediction_lower", "prediction_upper"]
            values = unlink(random_effects(linked.estimate[usable], variances[usable]))
            totals = levels.loc[usable, ["people", "diagnosed"]].sum().to_dict()
            row = levels.iloc[0].to_dict() | totals | dict(zip(names, values, strict=True))
            found.append(row | {"group": EVERYBODY})
    return pd.DataFrame(found)


def _rows(groups: list[str], **keys: str) -> pd.DataFrame:
    group, metric = np.repeat(groups, len(STUDY_METRICS)), np.tile(STUDY_METRICS, len(groups))
    return pd.DataFrame({"group": group, **keys, "metric": metric})


def _columns(values: np.ndarray | list[np.ndarray]) -> dict[str, np.ndarray]:
    return dict(zip(("estimate", "lower", "upper"), map(np.ravel, values), strict=True))
