"""Riley's criteria for the size of a sample that trains a model of a binary outcome."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import entr

from underdx.cohort.panel import Panel
from underdx.cohort.sampling import effective_size
from underdx.cohort.subgroups import EVERYBODY
from underdx.core.notices import Notice
from underdx.prediction.estimates import Estimates
from underdx.prediction.evaluation import Evaluation
from underdx.prediction.metrics import STUDY_METRICS, performance
from underdx.prediction.performance_tables import Scored
from underdx.regression.logistic import Logistic

SHRINKAGE = 0.9  # the least that is acceptable
OPTIMISM = 0.05  # the most, in Nagelkerke's R²
MARGIN = 0.05  # of the overall risk


class Needed(NamedTuple):
    """People, by criterion. The first two are NaN if the predictors explain nothing."""

    shrinkage: float
    optimism: float
    risk: float


def sample_size_table(evaluation: Evaluation, found: Estimates, scored: Scored) -> pd.DataFrame:
    weight, rows = evaluation.censoring.weights().weight, []
    effective = _effective_size(evaluation.panel, weight)
    for name, model in evaluation.risk_models.models.items():
        outcome = "imputed" if name == "imputed" else "recorded"
        parameters, risk = len(model.columns), found["incidence", outcome].estimate[0]
        loss = scored[name, outcome].apparent[0, STUDY_METRICS.index("log_loss")]
        if evaluation.study["learner"] != "logistic":  # the criteria are those of that learner
            target, everybody = evaluation.targets[outcome], evaluation.groups[EVERYBODY]
            fit = Logistic(evaluation.matrix).fit(target, None, model.columns)
            log_odds = fit.log_odds(evaluation.matrix, model.columns)
            loss = performance(log_odds, target, {EVERYBODY: everybody})[EVERYBODY]["log_loss"]
            risk = found.each("incidence", outcome)[0, 0]
        r2, heuristic = explained(effective, parameters, loss, risk)
        sizes = needed(parameters, r2, risk)
        slope = scored[name, outcome].values()[:, 0, STUDY_METRICS.index("calibration_slope")]
        if not found.resamples.measured:
            slope[:] = np.nan
        rows.append(
            {
                "model": name,
                "people": len(weight),
                "diagnosed": evaluation.panel.diagnosed.sum(),
                "effective_people": effective,
                "parameters": parameters,
                "cases_per_parameter": effective * risk / parameters if parameters else np.nan,
                "r2_cox_snell": r2,
                **{f"needed_{criterion}": n for criterion, n in sizes._asdict().items()},
                "needed": np.max(sizes),
                "enough": bool(effective >= np.max(sizes)),
                "heuristic_shrinkage": heuristic,
                "shrinkage": slope[0],
                "shrinkage_lower": slope[1],
                "shrinkage_upper": slope[2],
            }
        )
    return pd.DataFrame(rows)


def _effective_size(panel: Panel, weight: np.ndarray) -> float:
    """Kish's would miss what a sample gains by holding more than its share of the cases."""
    if panel.weights is None:
        return effective_size(weight)
    risk = np.average(panel.diagnosed, weights=weight)
    errors = weight * (panel.diagnosed - risk) / weight.sum()
    return float(risk * (1 - risk) / (errors @ errors))


def sample_size_notices(table: pd.DataFrame) -> list[Notice]:
    if table.set_index("model").loc["imputed", "enough"]:
        return []
    text = (
        "The cohort is smaller than Riley's criteria ask for the Imputed risk model, so its risks "
        "may be too extreme and unstable. Shorten `predictors`, or use `learner: penalised`."
    )
    return [Notice("small_sample", text)]


def needed(parameters: int, r2_cox_snell: float, risk: float) -> Needed:
    def for_shrinkage(shrinkage: float) -> float:
        return np.ceil(parameters / ((shrinkage - 1) * np.log1p(-r2_cox_snell / shrinkage)))

    for_risk = np.ceil((1.96 / MARGIN) ** 2 * risk * (1 - risk))
    if not parameters:
        return Needed(0, 0, for_risk)
    if not r2_cox_snell > 0:
        return Needed(np.nan, np.nan, for_risk)
    greatest = -np.expm1(-2 * _entropy(risk))
    allowed = r2_cox_snell / (r2_cox_snell + OPTIMISM * greatest)
    return Needed(for_shrinkage(SHRINKAGE), for_shrinkage(allowed), for_risk)


def explained(people: float, parameters: int, log_loss: float, risk: float) -> tuple[float, float]:
    """Cox and Snell's R² adjusted for overfitting, and Van Houwelingen's shrinkage that does so."""
    chi_squared = 2 * people * (_entropy(risk) - log_loss)
    if not parameters:
        return 0.0, np.nan
    shrinkage = 1 - parameters / chi_squared if chi_squared > parameters else 0.0
    return abs(shrinkage * np.expm1(-chi_squared / people)), shrinkage


def _entropy(risk: float) -> float:
    return entr(risk) + entr(1 - risk)
