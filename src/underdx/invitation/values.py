"""What the measured values of earlier tests add to the hidden Markov model's chances.

The model sees only that a test was negative, not how nearly positive it was. A logistic regression
on the tests that happened learns the difference, as a shift of the model's log odds. Its offset is
the model's chance for a test that happens anyway, so what prompted those tests is not learnt too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr

from underdx.hmm.present import Chances
from underdx.invitation.histories import Histories
from underdx.records.model import DAYS_PER_MONTH, DAYS_PER_YEAR
from underdx.regression.logistic import expit, risk_and_loss
from underdx.regression.newton import maximise

SCORES = np.linspace(-3, 3, 25)  # values become normal scores, so their unit and skew do not matter
PRIOR_SD = 2.0  # of each coefficient. With little to learn from, the model's chances stand.
HALF_LIFE = 2 * DAYS_PER_YEAR  # of a value's weight in a person's mean
FEWEST_CASES = 10  # positive tests that follow a measured value
LEAST_CHANCE = 1e-4


@dataclass(frozen=True)
class ValueModel:
    knots: list[float]
    scores: list[float]  # of the knots
    coefficients: list[float]

    @classmethod
    def learn(
        cls, known: Histories, chances: Chances, positive: np.ndarray, weight: np.ndarray
    ) -> ValueModel | None:
        """From what was known before each of some tests. None if too few follow a value."""
        last = known.last_value()[0]
        measured = ~np.isnan(last)
        if min(positive[measured].sum(), (~positive[measured]).sum()) < FEWEST_CASES:
            return None
        knots, tied = np.unique(np.quantile(last[measured], ndtr(SCORES)), return_inverse=True)
        scores = np.bincount(tied, SCORES) / np.bincount(tied)
        rows, offset = _features(known, chances, knots, scores), _log_odds(chances.attended)

        def evaluate(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            log_odds, pull = offset + coefficients @ rows, coefficients / PRIOR_SD**2
            risk, loss = risk_and_loss(log_odds)
            return (
                weight @ (positive * log_odds - loss) - pull @ coefficients / 2,
                rows @ (weight * (positive - risk)) - pull,
                (rows * weight * risk * (1 - risk)) @ rows.T + np.eye(len(rows)) / PRIOR_SD**2,
            )

        found = maximise(evaluate, np.zeros(len(rows)), weight.sum())
        return cls(knots.tolist(), scores.tolist(), found.coefficients.tolist())

    def apply(self, known: Histories, chances: Chances) -> Chances:
        rows = _features(known, chances, np.array(self.knots), np.array(self.scores))
        # Not a matrix product, whose rounding depends on the row and would break ties.
        shift = sum(c * row for c, row in zip(self.coefficients, rows, strict=True))
        positive, attended = (expit(_log_odds(chance) + shift) for chance in chances[1:])
        # Values do not show which positive results are true, so that share stays as it was.
        disease = chances.disease * positive / np.maximum(chances.positive, 1e-300)
        return Chances(np.minimum(disease, 1), positive, attended)


def _features(
    known: Histories, chances: Chances, knots: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """(features, people). The mean of recent values steadies the last, which fades with time."""
    (value, days), tests = known.last_value(), known.measured()
    assert tests.value is not None
    recent = 0.5 ** (((tests.end - days)[tests.person] - tests.day) / HALF_LIFE)
    doubt = 1 / (np.bincount(tests.person, recent, len(known)) + 1)
    scored = recent * np.interp(tests.value, knots, scores)
    mean = doubt * np.bincount(tests.person, scored, len(known))
    last, age = np.interp(value, knots, scores), np.log((days + DAYS_PER_MONTH) / DAYS_PER_YEAR)
    modelled = _log_odds(chances.positive) - logit(0.05)
    own = np.array([1 + 0 * last, last, last**2 / 2, mean, doubt, age, last * age, modelled])
    lacking, untested = np.isnan(value), np.isinf(known.months_untested())
    rest = [rows * each for rows in (untested, lacking & ~untested) for each in (1, modelled)]
    return np.vstack([np.where(lacking, 0, own), *rest])


def _log_odds(chance: np.ndarray) -> np.ndarray:
    return logit(np.clip(chance, LEAST_CHANCE, 1 - LEAST_CHANCE))
