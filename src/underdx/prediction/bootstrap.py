"""Repeat the whole analysis on resamples: refit the HMM, impute again, train again."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from underdx.errors import FitError
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.fitting import Refitter
from underdx.hmm.model import FittedModel
from underdx.prediction.evaluation import Evaluation, Measures
from underdx.prediction.models import Trainer
from underdx.prediction.resamples import Resamples
from underdx.seeds import stream


def bootstrap(
    model: FittedModel,
    evaluation: Evaluation,
    study: Mapping[str, Any],
    seed: int,
    numbers: Iterable[int],
) -> Resamples:
    """These resamples. Each depends only on the seed and its own number."""
    panel = evaluation.panel
    refitter = Refitter(model, panel)
    imputer = Imputer(model, panel, study["reference"], study["imputation"])
    main = evaluation.risk_models.models
    trainer = Trainer(evaluation.matrix, main["blind"].columns)
    original = evaluation.targets
    if imputer.method == "paper":
        # Resamples draw their outcomes afresh, so the main draw's luck would pass for optimism.
        averaged = imputer.impute(outcome_stream(seed), averaged=True)
        original = evaluation.weighted(averaged.by_interval)

    def measure(number: int) -> Measures:
        rng = stream(seed, "bootstrap", number)
        drawn = rng.integers(len(panel), size=len(panel))
        weights = np.bincount(drawn, minlength=len(panel)).astype(float)
        refitted = refitter.fit(weights)
        targets = evaluation.weighted(imputer.impute(rng, refitted, weights).by_interval, weights)
        models = trainer.train(targets["recorded"], targets["imputed"], start=main)
        measures = evaluation.measure(models, targets, original)
        for name, value in refitted.parameters().items():
            measures["parameter", name] = np.array(value)
        return measures

    resamples = Resamples()
    for number in numbers:
        try:
            resamples.measured[number] = measure(number)
        except FitError as error:
            resamples.failed[number] = str(error)
    return resamples
