from underdx.cohort.discretisation import discretise
from underdx.config.settings import Study
from underdx.steps.products import Made, Products


def discretise_cohort(study: Study, given: Products) -> Made:
    return {"panel": discretise(given.selection, given.completed, study["stages"])}
