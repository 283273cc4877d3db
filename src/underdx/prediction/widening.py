"""The hidden Markov model that gives the corrected outcome: the study's, with a wider ``onset``.

Added diagnoses know only what the model knows, so they would be noise with respect to any other
predictor, and would dilute it. The structure is never searched for again: each chosen one is
refitted from its own estimates.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from underdx.cohort.censoring import Censoring
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.config.settings import Study
from underdx.core.errors import FitError, InputError
from underdx.core.notices import MINOR, Notice
from underdx.core.seeds import stream
from underdx.hmm.model import Average, FittedModel
from underdx.prediction.external import external_risks
from underdx.prediction.learners import learner_for
from underdx.prediction.predictors import MOST_CODES
from underdx.regression.design import Design
from underdx.regression.formulas import variables

FORMULAS = ("onset", "entry_prevalence")  # those that say who has the disease
NEW_SHARE = 1e-4  # a column is added if the others leave this much of its variance unexplained
# Past these, the model would overfit or crawl, so a ridge regression sums the predictors up.
CASES_PER_COLUMN, MOST_COLUMNS = 5, 100
FOLDS = 5
MOVED = 0.1  # a change of this share in the added diagnoses is worth a warning
NOTHING_MORE: Any = {
    "predictors": "1",
    "learner": "logistic",
    "existing_scores": [],
    "saved_models": {},
}


class Widening:
    """``model`` is to be used with the panels that `panel` gives."""

    def __init__(self, model: FittedModel, panel: Panel, study: Study) -> None:
        self.model, self.notices, self._study = model, list[Notice](), study
        self._design, matrix = Design.learn(study["predictors"], panel.covariates, "predictors")
        self._raw, learner = list(range(matrix.shape[1])), study["learner"]
        onset = model.structure.designs["onset"].matrix(panel.covariates)
        new = len(_independent(onset, dict(enumerate(matrix.T))))
        room, self._curved = min(MOST_COLUMNS, panel.diagnosed.sum() / CASES_PER_COLUMN), []
        if new > room:
            # In recorded diagnoses, the effect of these on the disease is mixed with testing's.
            tested_by = variables(model.specification.testing)
            self._raw = sorted(set(self._raw) - set(self._design.without(tested_by)))
            learner = "penalised" if learner == "logistic" else learner
        elif learner in ("logistic", "penalised"):
            learner = None
        else:  # A fold's trees are a rough guide to a curve, so each measurement may also bend.
            measured = [at for at in self._raw if len(np.unique(matrix[:, at])) > MOST_CODES]
            self._curved = measured[: int(room - new)]
        self._fold = stream(0, "widening").permutation(len(panel)) % FOLDS
        self._added: dict[str, list[str]] = {}
        try:
            self._naive = [] if learner is None else self._cross_fitted(learner, matrix, panel)
            self._widen(panel)
        except (FitError, InputError):
            self._added = {}
            text = (
                "The corrected outcome could not take in the predictors and scores that "
                "`model.onset` omits, so their effects and AUROCs are too weak. Merge rare "
                "levels, or shorten `predictors`."
            )
            self.notices.append(Notice("diluted", text))

    def __bool__(self) -> bool:
        """Whether there is anything to add. Otherwise ``model`` is the study's own."""
        return any(self._added.values())

    def panel(self, panel: Panel) -> Panel:
        """Any imputation of the cohort, with the added columns among its covariates."""
        if not self:
            return panel
        columns = self._candidates(panel)
        added = {name: columns[name] for names in self._added.values() for name in names}
        return replace(panel, covariates=panel.covariates.assign(**added))

    def by_imputation(
        self, refits: Mapping[int, FittedModel], first: Panel, imputations: Imputations
    ) -> Iterator[tuple[int, FittedModel, Panel]]:
        """In place of each of the study's ``refits``. One that does not converge is left out."""
        for number, model in refits.items():
            panel = self.panel(imputations.panel(first, number))
            with suppress(FitError):
                if self:
                    from underdx.hmm.fitting import Refitter  # slow to import

                    model = Refitter(self.model, panel).fit() if number > 1 else self.model
                yield number, model, panel

    def compare(self, narrow: float, wide: float) -> None:
        """The numbers of diagnoses that the study's model adds, and that this one does."""
        if abs(wide - narrow) > MOVED * narrow:
            text = (
                "The predictors and scores that `model.onset` omits change the number of missed "
                f"diagnoses by over {MOVED:.0%}. The corrected incidence allows for them, but the "
                "diagnostics and the sensitivity analysis do not. Add them to `model.onset`."
            )
            self.notices.append(Notice("narrow_onset", text, weight=MINOR))

    def _cross_fitted(self, learner: Any, matrix: np.ndarray, panel: Panel) -> list[Any]:
        """Naïve models, each without one fold, so that nobody's own outcome predicts itself."""
        weights = Censoring(panel, self._study["censoring"]).weights()
        target, every = weights.target(panel.diagnosed), np.arange(matrix.shape[1])
        others = (np.flatnonzero(self._fold != fold) for fold in range(FOLDS))
        return [learner_for(learner, matrix[r]).fit(target.take(r), None, every) for r in others]

    def _candidates(self, panel: Panel) -> dict[str, np.ndarray]:
        matrix = self._design.matrix(panel.covariates)
        columns = {f"added_predictor_{at}": matrix[:, at] for at in self._raw}
        columns |= {f"added_curve_{at}": _bent(matrix[:, at]) for at in self._curved}
        for at, risk in enumerate(external_risks(panel.covariates, self._study)[0].values()):
            columns[f"added_score_{at}"] = log_odds = _log_odds(risk)
            columns[f"added_score_{at}_bend"] = _bent(log_odds)
        if self._naive:
            columns["added_learner"] = learnt = np.empty(len(panel))
            for fold, fit in enumerate(self._naive):
                rows = self._fold == fold
                learnt[rows] = fit.log_odds(matrix[rows], np.arange(matrix.shape[1]))
        return columns

    def _widen(self, panel: Panel) -> None:
        columns, members = self._candidates(panel), self.model.members
        # `onset` comes first, so `entry_prevalence` gains only what that omits too.
        for design in (m.structure.designs.get(key) for key in FORMULAS for m in members):
            if design and design.formula not in self._added:
                kept = _independent(design.matrix(panel.covariates), columns)
                straight = [name for name in kept if name.removesuffix("_bend") in kept]
                if not self._added:
                    columns = {name: columns[name] for name in straight}
                self._added[design.formula] = straight
        if self:
            wide = self.panel(panel)
            model, fits = self.model, [self._refitted(member, wide) for member in members]
            self.model = Average.of(
                fits, shrinkage=model.shrinkage, shrinkage_error=model.shrinkage_error
            )

    def _refitted(self, model: FittedModel, panel: Panel) -> FittedModel:
        # These are slow to import.
        from underdx.hmm.maximum import maximise
        from underdx.hmm.problem import Problem
        from underdx.hmm.starting import near

        formulas: dict[str, Any] = {
            key: " + ".join([formula, *self._added[formula]]).removeprefix("1 + ")
            for key, formula in model.specification.formulas.items()
            if key in FORMULAS
        }
        wider = replace(model.specification, **formulas, starts=1)
        problem = Problem.build(panel, wider, model.structure.grid)
        start = near(problem, dict(zip(model.structure.names, model.theta, strict=True)))
        refit = maximise(problem, near=start)
        return replace(model, structure=refit.structure, theta=refit.theta)


def _bent(values: np.ndarray) -> np.ndarray:
    """A parabola whose arms straighten, so that no outlier gets an absurd hazard."""
    return np.hypot(values - values.mean(), values.std())


def _log_odds(risk: np.ndarray) -> np.ndarray:
    """A risk of 0 or 1 is put just past the others, where it cannot sway a regression."""
    inner = risk[(risk > 0) & (risk < 1)]
    bounded = np.clip(risk, inner.min(initial=0.5) / 2, (1 + inner.max(initial=0.5)) / 2)
    return np.log(bounded / (1 - bounded))


def _independent(known: np.ndarray, columns: Mapping[Any, np.ndarray]) -> list[Any]:
    """Those that follow neither from the columns of ``known`` nor from the ones before them."""
    basis: list[np.ndarray] = []

    def adds(values: np.ndarray) -> bool:
        left = values - values.mean()
        total = left @ left
        for direction in basis:
            left -= (direction @ left) * direction
        if new := bool(np.ptp(values) and left @ left > NEW_SHARE * total):
            basis.append(left / np.sqrt(left @ left))
        return new

    for values in known.T:
        adds(values)
    return [name for name, values in columns.items() if adds(values)]
