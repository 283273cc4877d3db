"""Repeat the whole analysis on resamples: refit the HMM, impute again, train again."""

from collections.abc import Iterable

import numpy as np

from underdx.config.settings import Study
from underdx.core.errors import FitError
from underdx.core.seeds import stream
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.delay import delay
from underdx.hmm.fitting import Refitter
from underdx.hmm.model import FittedModel
from underdx.prediction.evaluation import Evaluation, Measures
from underdx.prediction.resamples import Resamples
from underdx.prediction.training import Trainer
from underdx.prediction.widening import NOTHING_MORE, Widening


def bootstrap(
    model: FittedModel,
    evaluation: Evaluation,
    study: Study,
    seed: int,
    numbers: Iterable[int],
) -> Resamples:
    """These resamples of the first imputation. Each depends only on the seed and its own number."""
    panel = evaluation.panel
    # The outcome of a run that an earlier release made knows only `onset`, and so must these.
    earlier = "missing_model" not in evaluation.risk_models.about
    widening = Widening(model, panel, study | NOTHING_MORE if earlier else study)
    imputer = Imputer(
        widening.model, widening.panel(panel), study["reference"], study["imputation"]
    )
    # The parameters are the study's own model's, even if a wider one gives the outcome.
    refitter = Refitter(model.leading if widening else model, panel)
    wider = Refitter(widening.model, imputer.panel)
    main = evaluation.training.own[0]
    risks = {name: model.risk(evaluation.matrix) for name, model in main.items()}
    trainer = Trainer(evaluation.matrix, main["blind"].columns, study["learner"])
    original = evaluation.targets
    if study["imputation"] == "paper":
        # Resamples draw their outcomes afresh, so the main draw's luck would pass for optimism.
        expected = imputer.impute(outcome_stream(seed)).probability
        original = evaluation.weighted(expected, expected)

    def measure(number: int) -> Measures:
        rng = stream(seed, "bootstrap", number)
        drawn = rng.integers(len(panel), size=len(panel))
        weights = np.bincount(drawn, minlength=len(panel)).astype(float)
        refitted = refitter.resample(weights)
        correcting = wider.one(weights) if widening else refitted
        imputed = imputer.impute(rng, correcting, weights)
        targets = evaluation.weighted(imputed.by_interval, imputed.probability, weights)
        models = trainer.train(targets["recorded"], targets["imputed"], start=main)
        measures = evaluation.measure(targets, weights)
        measures |= evaluation.score(models, metrics=targets, on_original=original)
        staying = targets["recorded"].case + targets["recorded"].control
        measures["delay",] = delay(imputer, correcting, staying, evaluation.groups)
        for name, trained in models.items():
            moved = evaluation.instability[name].between(measures.pop(("risks", name)), risks[name])
            measures["instability", name], measures["coefficients", name] = moved, trained.estimates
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
