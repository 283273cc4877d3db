"""Weak normal priors, for the models that go past the paper's.

They keep an effect finite where a bin is empty, and a weakly identified rate plausible. They also
make the evidence for two structures comparable. The paper's models have none.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from underdx.hmm.layout import Layout

VAGUE = 5.0
# By block: a level's median and its SD in log odds. A chance of moving or of a test is a number of
# events by the horizon, so that the prior does not depend on the length of a step.
_CHANCES = {
    "entry_prevalence": (0.02, 2.0),
    "entry_stage": (0.2, 1.5),
    "onset_stage": (0.05, 1.5),
    "sensitivity": (0.9, 1.2),
    "false_positives": (0.01, 1.5),
    "overstaging": (0.05, 1.5),
    "last_visit": (0.05, 3.0),
    "shut_out": (0.2, 2.0),
    "missed": (0.9, 2.0),
}
_EVENTS = {
    "progression": (1.0, 1.5),
    "regression": (1.0, 1.5),
    "testing_late": (3.0, 2.0),
    "prompted_early": (0.5, 1.5),
    "death": (0.1, VAGUE),
    "access_lost": (0.3, 2.0),
    "access_regained": (0.1, 2.0),
}
# The SD of a level that is itself a log ratio.
_RATIOS = {
    "testing_over_time": 1.0,
    "testing_since_last": 1.0,
    "class_testing": 2.0,
    "class_size": 2.0,
    "class_onset": 0.7,
    "death_ratio": 1.0,
    "missed_late": 2.0,
}
# The SD of the effect of a yes against a no, or of one SD of a covariate.
_SLOPES = {
    "testing_over_time": 0.5,
    "testing_since_last": 0.5,
    "prompted_early": 0.5,
    "testing_late": 1.0,
    "progression": 1.0,
    "entry_prevalence": 1.0,
    "entry_stage": 1.0,
    "onset_stage": 1.0,
    "last_visit": 3.0,
    "access": 1.0,
}
_LATER_SENSITIVITY = 0.97  # a test misses advanced disease less often than early disease
_EARLY_LEVEL = 1.5
_HAZARD_SHAPE = 0.7  # the SD of a log baseline hazard around their mean, and of the Weibull shape


class Prior(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def of(cls, layout: Layout) -> Prior:
        size = len(layout.parameters)
        mean, spread = np.zeros(size), np.full(size, VAGUE)
        if not layout.specification.extended:
            return cls(mean, np.zeros((size, size)))
        units = unit_effects(layout)
        for index, parameter in enumerate(layout.parameters):
            block = parameter.block
            if parameter.feature:
                spread[index] = _SLOPES.get(block, VAGUE) / units[index]
            elif block in _CHANCES:
                mean[index], spread[index] = logit(_CHANCES[block][0]), _CHANCES[block][1]
            elif block in _EVENTS:
                mean[index] = np.log(_EVENTS[block][0] / layout.grid.steps)
                spread[index] = _EVENTS[block][1]
            elif block in _RATIOS:
                spread[index] = _RATIOS[block]
        for stage in layout.specification.stages[1:]:
            if (name := f"sensitivity_{stage}") in layout.names:
                mean[layout.names.index(name)] = logit(_LATER_SENSITIVITY)
        covariance = np.diag(spread**2)
        # Untied testing in early disease is that without disease, give or take. Vague priors on
        # both would count against it far more than against the same idea as prompted tests.
        none, early = (layout.predictors[state.testing] for state in layout.states[:2])
        if none != early:
            apart = [_EARLY_LEVEL, *(_SLOPES["prompted_early"] / units[early[1:]])]
            covariance[none, early] = covariance[early, none] = spread[none] ** 2
            covariance[early, early] += np.square(apart)
        hazards = layout.basis.shape[1]
        if layout.specification.hazard == "weibull":
            mean[0], covariance[1, 1] = -5, _HAZARD_SHAPE**2
        else:
            mean[:hazards] = -5
            covariance[:hazards, :hazards] = VAGUE**2 + _HAZARD_SHAPE**2 * np.eye(hazards)
        return cls(mean, np.linalg.inv(covariance))

    def penalty(self, theta: np.ndarray) -> float:
        return float((theta - self.mean) @ self.precision @ (theta - self.mean) / 2)

    def log_evidence(self, height: float, curvature: np.ndarray) -> float:
        """Laplace's approximation, from the penalised log-likelihood and curvature at the top."""
        narrowing = np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(self.precision)[1]
        return float(height - narrowing / 2)


def unit_effects(layout: Layout) -> np.ndarray:
    """What turns each parameter into the effect of a yes against a no, or of one SD."""
    features = [layout.features[parameter.feature] for parameter in layout.parameters]
    return np.array([1 / feature.scale if feature.binary else 1.0 for feature in features])
