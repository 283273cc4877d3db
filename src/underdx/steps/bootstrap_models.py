from underdx.cohort.imputations import Imputations
from underdx.config.settings import Study
from underdx.core.progress import tracked
from underdx.prediction.bootstrap import bootstrap
from underdx.prediction.evaluation import Evaluation, known_outcomes
from underdx.prediction.outcomes import Outcomes
from underdx.steps.products import Made, Products


def bootstrap_models(study: Study, given: Products) -> Made:
    outcomes, truth = known_outcomes(
        Outcomes(given.panel, Imputations(), given.first_outcome), given.truth
    )
    evaluation = Evaluation(outcomes.panel, given.training, outcomes.by_number[1], study, truth)
    numbers = tracked(given.numbers, "resamples")
    return {"resamples": bootstrap(given.model, evaluation, study, study["seed"], numbers)}
