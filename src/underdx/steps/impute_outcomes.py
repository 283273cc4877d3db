from underdx.config.settings import Study
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.overlap import overlap
from underdx.prediction.outcomes import Outcomes
from underdx.steps.products import Made, Products


def impute_outcomes(study: Study, given: Products) -> Made:
    refits, panel, seed = given.refits, given.panel, study["seed"]
    imputer = Imputer(refits[1], panel, study["reference"], study["imputation"])
    first = imputer.impute(outcome_stream(seed))
    counts, notices = overlap(imputer, first, study["reference"])
    outcomes = Outcomes.impute(refits, panel, given.imputations, study, seed, first)
    return {
        "outcomes": outcomes.table(seed),
        "first_outcome": {1: outcomes.by_number[1]},
        "by_imputation": outcomes.by_number,
        "counterfactual": counts,
        "notices": [*notices, *outcomes.notices],
    }
