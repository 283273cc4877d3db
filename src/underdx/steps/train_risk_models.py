from underdx.config.settings import Study
from underdx.prediction.outcomes import Outcomes
from underdx.prediction.training import train
from underdx.steps.products import Made, Products


def train_risk_models(study: Study, given: Products) -> Made:
    outcomes = Outcomes(given.panel, given.imputations, given.by_imputation).without_ids()
    return {"training": train(given.model, outcomes, study, study["seed"])}
