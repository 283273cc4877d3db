from underdx.cohort.missing import first_imputation, further_imputations
from underdx.config.settings import Study
from underdx.steps.products import Made, Products


def impute_missing(study: Study, given: Products) -> Made:
    selection, seed = given.selection, study["seed"]
    return {
        "completed": first_imputation(selection, study["missing"], seed),
        "imputations": further_imputations(selection, study, seed),
    }
