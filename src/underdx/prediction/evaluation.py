"""Score the risk models, on the cohort itself or on a resample of it (supplement 2.6)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import logit

from underdx.cohort.censoring import Censoring
from underdx.cohort.incidence import incidence
from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import subgroups
from underdx.config.settings import Study
from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.core.storage import StrPath
from underdx.prediction.curves import Curves
from underdx.prediction.external import external_risks
from underdx.prediction.instability import Instability
from underdx.prediction.learners import LEAST_RISK
from underdx.prediction.metrics import Ranking
from underdx.prediction.models import Models
from underdx.prediction.outcomes import Outcome, Outcomes
from underdx.prediction.training import Training, levels_of
from underdx.regression.formulas import variables
from underdx.regression.logistic import expit
from underdx.regression.target import Target

TREAT_ALL = "treat_all"
THRESHOLDS = 26  # points on a decision curve: every 0.01 over the default range
POINTS = 21  # on a smooth calibration curve

# Arrays by what they measure, then by model, outcome or both, such as ("incidence", "recorded").
Measures = dict[tuple[str, ...], np.ndarray]


class Evaluation:
    """One imputation's people and outcomes, and all else that stays the same between resamples.

    ``truth`` is the interval of each person's true counterfactual diagnosis, or 0.
    A further imputation cuts its curves where ``first`` does.
    """

    def __init__(
        self,
        panel: Panel,
        training: Training,
        outcome: Outcome,
        study: Study,
        truth: np.ndarray | None = None,
        first: Evaluation | None = None,
    ) -> None:
        self.panel, self.study, self.truth = panel, study, truth
        self.training, self.risk_models = training, training.risk_models
        self.matrix = self.risk_models.design.matrix(panel.covariates)
        self.censoring = Censoring(panel, study["censoring"])
        self.members = subgroups(panel.covariates, study["subgroups"])
        self.groups = self._followed(self.members)
        self._known = {"recorded": panel.diagnosed}
        if truth is not None:
            self._known["truth"] = (truth > 0) & ~(panel.died & (truth > panel.followed))
        masses = {"recorded": panel.diagnosed, "imputed": outcome.trained_on} | self._known
        self.masses = {name: 1.0 * mass for name, mass in masses.items()}
        self.outcomes = list(masses)
        self.targets = self.weighted(outcome.trained_on, outcome.probability)

        self.scores, self._notices = external_risks(panel.covariates, study)
        log_odds = {name: m.log_odds(self.matrix) for name, m in self.risk_models.models.items()}
        self.risks = {name: expit(values) for name, values in log_odds.items()} | self.scores
        for name, risk in self.scores.items():
            bounded = np.clip(risk, LEAST_RISK, 1 - LEAST_RISK)
            log_odds[name] = np.log(bounded / (1 - bounded))
        self.rankings = {name: Ranking(log_odds.pop(name), self.groups) for name in self.risks}
        self.grids: dict[str, np.ndarray] = first.grids if first else self._grids()
        self.thresholds = _thresholds(*study["decision_thresholds"])
        self.bins = study["calibration_groups"]
        self.curves: dict[str, list[Curves]] = {}
        for name, risk in (self.risks | {TREAT_ALL: np.ones(len(panel))}).items():
            self.curves[name] = []
            for g, mask in enumerate(self.groups.values()):
                bins = first.curves[name][g].cuts if first else self.bins
                self.curves[name].append(Curves(risk, mask, bins, self.thresholds))
        self.levels = levels_of(panel, study)
        self._held_out = self._rank_held_out()
        lacks = [panel.lacks(name) for name in variables(self.risk_models.design.formula)]
        self.lacking = np.any([np.zeros(len(panel), dtype=bool), *lacks], axis=0)
        self.as_used: dict[str, tuple[np.ndarray, Ranking]] = (
            first.as_used if first else self._rank_as_used()
        )

    def weighted(
        self, imputed: np.ndarray, expected: np.ndarray, resample: np.ndarray | None = None
    ) -> dict[str, Target]:
        """The imputed outcome and the known ones, under censoring weights fitted to a resample."""
        weights = self.censoring.weights(resample)
        outcomes = self._known | {"imputed": imputed, "expected": expected}
        return {name: weights.target(outcome) for name, outcome in outcomes.items()}

    def with_curves(self, names: Iterable[str]) -> Iterator[tuple[str, str]]:
        """These models, with each outcome of their grouped calibration and net benefit."""
        for name, outcome in product(names, self.outcomes):
            if outcome != "recorded" or name in self.scores or (name == TREAT_ALL and self.scores):
                yield name, outcome

    def apparent(self) -> Measures:
        found = self.measure(self.targets)
        for name, outcome in product(self.risk_models.models, self.outcomes):
            found["metrics", name, outcome] = self.rankings[name].metrics(self.targets[outcome])
        for name, outcome in self.with_curves(self.risks):
            means = [curves.predicted(self.targets[outcome]) for curves in self.curves[name]]
            found["predicted", name, outcome] = _padded(means, self.bins)
        return found

    def measure(self, targets: Mapping[str, Target], people: np.ndarray | None = None) -> Measures:
        """All that keeps the main fit's risks, so that a point means the same in each resample.

        ``people`` counts each person's copies in it.
        """
        found: Measures = {}
        people = self.panel.counted(people)
        for outcome, target in targets.items():
            found["incidence", outcome] = np.array([*incidence(target, self.groups).values()])
        for outcome in self.outcomes:
            target = targets[outcome]
            for name, ranking in self.rankings.items():
                found["smooth", name, outcome] = ranking.smooth(target, self.grids[name])
                if name in self.scores:
                    found["metrics", name, outcome] = ranking.metrics(target)
            for name, ranking in self._held_out.items():
                found["held_out", name, outcome] = ranking.metrics(target)
            for name, (_, ranking) in self.as_used.items():
                found["as_used", name, outcome] = ranking.metrics(target.take(self.lacking))
        for name, outcome in self.with_curves(self.curves):
            scored = [curves.score(targets[outcome]) for curves in self.curves[name]]
            found["observed", name, outcome] = _padded([bins for bins, _ in scored], self.bins)
            found["net_benefit", name, outcome] = np.array([benefit for _, benefit in scored])
            if name != TREAT_ALL:
                flagging = [each.flagging(targets[outcome], people) for each in self.curves[name]]
                found["flagging", name, outcome] = np.array(flagging)
        return found

    def score(self, models: Models, **targets: Mapping[str, Target]) -> Measures:
        """Other models than the main fit's, against each named set of targets."""
        found: Measures = {}
        for name, model in models.items():
            log_odds = model.log_odds(self.matrix)
            ranking = Ranking(log_odds, self.groups)
            found["risks", name] = expit(log_odds)
            for kind, by_outcome in targets.items():
                for outcome in self.outcomes:
                    found[kind, name, outcome] = ranking.metrics(by_outcome[outcome])
        return found

    @property
    def middle_threshold(self) -> float:
        return float(self.thresholds[(len(self.thresholds) - 1) // 2])

    @cached_property
    def instability(self) -> dict[str, Instability]:
        return {
            name: Instability(
                self.risks[name], self.members, self.middle_threshold, self.panel.weights
            )
            for name in self.risk_models.models
        }

    def notices(self) -> list[Notice]:
        return self.censoring.notices(self.members) + self.risk_models.notices() + self._notices

    def _followed(self, groups: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Without anybody to stand for those who left, only cases and deaths would be counted."""
        return {name: mask & self.censoring.reaches_horizon(mask) for name, mask in groups.items()}

    def _grids(self) -> dict[str, np.ndarray]:
        """Round risks across the middle 95% of each group's, so that none is a person's own."""

        def grid(risk: np.ndarray) -> np.ndarray:
            if not len(risk):
                return risk
            even = np.linspace(np.quantile(risk, 0.025), np.quantile(risk, 0.975), POINTS)
            return np.unique([float(f"{x:.2g}") for x in np.clip(even, LEAST_RISK, 0.99)])

        return {
            name: _padded([grid(risk[mask]) for mask in self.groups.values()], POINTS)
            for name, risk in self.risks.items()
        }

    def _rank_as_used(self) -> dict[str, tuple[np.ndarray, Ranking]]:
        """The log odds of the people who lack a predictor, as `predict` would impute it."""
        panel, models = self.panel, self.risk_models
        if not self._followed({"": self.lacking})[""].any() or "missing_model" not in models.about:
            return {}
        people = models.design.frame(panel.covariates)
        people = people.assign(**{name: people[name].mask(panel.lacks(name)) for name in people})
        try:
            risks = models.predict(people[self.lacking], {}, impute=True)
        except InputError:  # a term is undefined between the cohort's values, so `predict` refuses
            return {}
        log_odds = logit(risks.to_numpy().clip(LEAST_RISK, 1 - LEAST_RISK)).T
        groups = {"": np.ones(len(risks), dtype=bool)}
        return {n: (v, Ranking(v, groups)) for n, v in zip(models.models, log_odds, strict=True)}

    def _rank_held_out(self) -> dict[str, Ranking]:
        """Each person's risk is from the models that never saw their level."""
        trained, found = self.training.held_out, {}
        usable = self._followed({name: m & (name in trained) for name, m in self.levels.items()})
        for name in self.risk_models.models if self.levels else ():
            log_odds = np.zeros(len(self.panel))
            for level, models in trained.items():
                if (rows := usable[level]).any():
                    log_odds[rows] = models[name].log_odds(self.matrix[rows])
            found[name] = Ranking(log_odds, usable)
        return found


def read_truth(path: StrPath | None = None) -> pd.DataFrame | None:
    return pd.read_parquet(path, dtype_backend="pyarrow") if path else None


def known_outcomes(
    outcomes: Outcomes, truth: pd.DataFrame | None
) -> tuple[Outcomes, np.ndarray | None]:
    """The outcomes without their ids, and the true ones in the same order if they are known."""
    known = None if truth is None else true_intervals(truth, outcomes.panel)
    return outcomes.without_ids(), known


def true_intervals(truth: pd.DataFrame, panel: Panel) -> np.ndarray:
    """The column ``interval`` of a table with ``id``, in the panel's order."""
    wanted, known = (pa.array(ids).cast(pa.large_string()) for ids in (panel.ids, truth["id"]))
    rows = pc.index_in(wanted, known)
    if rows.null_count:
        raise InputError("The true outcomes do not cover everybody in the cohort. Add the rest.")
    return truth["interval"].to_numpy(int)[rows.to_numpy()]


def _padded(rows: Any, length: int) -> np.ndarray:
    table = np.full((len(rows), length), np.nan)
    for at, row in enumerate(rows):
        table[at, : len(row)] = row
    return table


def _thresholds(lowest: float, highest: float) -> np.ndarray:
    # Rounded, so that a score of exactly 0.15 is at the threshold 0.15 and not just under it.
    return np.unique([float(f"{t:.10g}") for t in np.linspace(lowest, highest, THRESHOLDS)])
