"""Score the risk models, on the cohort itself or on a resample of it (supplement 2.6)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.cohort.panel import Panel
from underdx.cohort.requirements import existing_score
from underdx.cohort.subgroups import subgroups
from underdx.errors import InputError
from underdx.hmm.counterfactual import Imputation
from underdx.notices import Notice
from underdx.prediction.censoring import Censoring, recorded_by_interval
from underdx.prediction.curves import Curves
from underdx.prediction.incidence import incidence
from underdx.prediction.logistic import expit
from underdx.prediction.metrics import Ranking
from underdx.prediction.models import RiskModel, RiskModels
from underdx.prediction.target import Target

TREAT_ALL = "treat_all"
THRESHOLDS = 26  # points on a decision curve: every 0.01 over the default range
LEAST_RISK = 1e-6  # an existing score of 0 has no log odds

# Arrays by what they measure, then by model, outcome or both, such as ("incidence", "recorded").
Measures = dict[tuple[str, ...], np.ndarray]


class Evaluation:
    """The main fit's models and outcomes, and all else that stays the same between resamples.

    ``truth`` is the interval of each person's true counterfactual diagnosis, or 0.
    """

    def __init__(
        self,
        panel: Panel,
        risk_models: RiskModels,
        by_interval: np.ndarray,
        study: Mapping[str, Any],
        truth: np.ndarray | None = None,
    ) -> None:
        self.panel, self.risk_models = panel, risk_models
        self.matrix = risk_models.design.matrix(panel.covariates)
        self.censoring = Censoring(panel, study["censoring"])
        self.members = subgroups(panel.covariates, study["subgroups"])
        # Without anybody to stand for those who left, only cases and deaths would be counted.
        self.groups = {
            name: mask & self.censoring.reaches_horizon(mask) for name, mask in self.members.items()
        }
        self._known = {"recorded": recorded_by_interval(panel)}
        if truth is not None:
            during_follow_up = np.where(truth <= panel.followed, truth, 0)
            self._known["truth"] = during_follow_up[:, None] == np.arange(1, panel.intervals + 1)
        self.targets = self.weighted(by_interval)
        self.masses = {
            name: timing.sum(axis=1, dtype=float)
            for name, timing in (self._known | {"imputed": by_interval}).items()
        }
        self.scores = {
            f"score:{column}": existing_score(panel.covariates, column)
            for column in study["existing_scores"]
        }
        corrected = ["imputed"] if truth is None else ["imputed", "truth"]
        every = ["recorded", *corrected]
        self.outcomes = dict.fromkeys(risk_models.models, corrected)
        self.outcomes |= dict.fromkeys(self.scores, every)
        self.outcomes[TREAT_ALL] = every if self.scores else corrected
        self.thresholds = _thresholds(*study["decision_thresholds"])
        self.bins = study["calibration_groups"]
        risks = {name: expit(m.log_odds(self.matrix)) for name, m in risk_models.models.items()}
        self.curves = {
            name: [Curves(risk, mask, self.bins, self.thresholds) for mask in self.groups.values()]
            for name, risk in (risks | self.scores | {TREAT_ALL: np.ones(len(panel))}).items()
        }

    @classmethod
    def load(cls, files: Mapping[str, Any], study: Mapping[str, Any]) -> Evaluation:
        """From a rule's inputs: panel, risk_models, imputation and, where it is known, truth."""
        by_interval = Imputation.load(files["imputation"]).by_interval
        panel, truth = Panel.load(files["panel"]), None
        if files.get("truth"):
            truth = true_intervals(pd.read_parquet(files["truth"], dtype_backend="pyarrow"), panel)
        # Ids and the readers' buffers are not needed again, and hold hundreds of bytes a person.
        panel = replace(panel, ids=np.arange(len(panel)))
        pa.default_memory_pool().release_unused()
        return cls(panel, RiskModels.load(files["risk_models"]), by_interval, study, truth)

    def weighted(
        self, by_interval: np.ndarray, resample: np.ndarray | None = None
    ) -> dict[str, Target]:
        """The imputed outcome and the known ones, under censoring weights fitted to a resample."""
        weights = self.censoring.weights(resample)
        outcomes = self._known | {"imputed": by_interval}
        return {name: weights.target(timing) for name, timing in outcomes.items()}

    def apparent(self) -> Measures:
        return self.measure(self.risk_models.models, self.targets)

    def measure(
        self,
        models: Mapping[str, RiskModel],
        targets: Mapping[str, Target],
        original: Mapping[str, Target] | None = None,
    ) -> Measures:
        """Everything that gets an interval, for models that were trained on these targets.

        ``original`` holds the targets of the cohort that they were resampled from.
        """
        found: Measures = {}
        for outcome, target in targets.items():
            found["incidence", outcome] = np.array([*incidence(target, self.groups).values()])
        for name, model in models.items():
            found["coefficients", name] = model.fit.estimates
            ranking = Ranking(model.log_odds(self.matrix), self.groups)
            for outcome in self.outcomes[name]:
                found["metrics", name, outcome] = ranking.metrics(targets[outcome])
                if original is not None:
                    found["on_original", name, outcome] = ranking.metrics(original[outcome])
        for name, risk in self.scores.items():
            bounded = np.clip(risk, LEAST_RISK, 1 - LEAST_RISK)
            ranking = Ranking(np.log(bounded / (1 - bounded)), self.groups)
            for outcome in self.outcomes[name]:
                found["metrics", name, outcome] = ranking.metrics(targets[outcome])
        # Curves keep the main fit's risks, so that a bin means the same people in each resample.
        for name, by_group in self.curves.items():
            for outcome in self.outcomes[name]:
                observed = np.full((len(by_group), self.bins), np.nan)
                benefit = np.empty((len(by_group), len(self.thresholds)))
                for group, curves in enumerate(by_group):
                    in_bins, benefit[group] = curves.score(targets[outcome])
                    observed[group, : len(in_bins)] = in_bins
                found["observed", name, outcome] = observed
                found["net_benefit", name, outcome] = benefit
        return found

    def notices(self) -> list[Notice]:
        found = self.censoring.notices(self.members) + self.risk_models.notices()
        for name, risk in self.scores.items():
            if certain := int((np.minimum(risk, 1 - risk) < LEAST_RISK).sum()):
                text = (
                    f"The existing score '{name.removeprefix('score:')}' gives {{count}} people a "
                    f"risk of 0 or 1. The metrics move it {LEAST_RISK:f} from the edge, which "
                    "can sway the calibration slopes and log loss. Supply unrounded risks."
                )
                found.append(Notice("certain_score", text, certain))
        return found


def true_intervals(truth: pd.DataFrame, panel: Panel) -> np.ndarray:
    """The column ``interval`` of a table with ``id``, in the panel's order."""
    wanted, known = (pa.array(ids).cast(pa.large_string()) for ids in (panel.ids, truth["id"]))
    rows = pc.index_in(wanted, known)
    if rows.null_count:
        raise InputError("The true outcomes do not cover everybody in the cohort. Add the rest.")
    return truth["interval"].to_numpy(int)[rows.to_numpy()]


def _thresholds(lowest: float, highest: float) -> np.ndarray:
    # Rounded, so that a score of exactly 0.15 is at the threshold 0.15 and not just under it.
    return np.unique([float(f"{t:.10g}") for t in np.linspace(lowest, highest, THRESHOLDS)])
