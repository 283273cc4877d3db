from underdx.config.settings import Study
from underdx.prediction.evaluation import Evaluation, known_outcomes
from underdx.prediction.outcomes import Outcomes
from underdx.prediction.tables import summarise
from underdx.steps.products import Made, Products


def summarise_bootstrap(study: Study, given: Products) -> Made:
    outcomes, truth = known_outcomes(
        Outcomes(given.panel, given.imputations, given.by_imputation), given.truth
    )
    evaluation = Evaluation(outcomes.panel, given.training, outcomes.by_number[1], study, truth)
    tables, notices = summarise(
        evaluation, given.resamples, given.table("information"), study["max_failed_share"], outcomes
    )
    return {**tables, "notices": notices}
