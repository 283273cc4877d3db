from underdx.config.settings import Study
from underdx.prediction.delay_table import delay_table
from underdx.steps.products import Made, Products


def measure_delay(study: Study, given: Products) -> Made:
    resamples = given.resamples
    resamples.check(study["max_failed_share"])
    return {"delay": delay_table(given.refits, given.panel, given.imputations, resamples, study)}
