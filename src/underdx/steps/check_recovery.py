from underdx.config.settings import Study
from underdx.hmm.diagnostics.recovery import recovery
from underdx.steps.products import Made, Products


def check_recovery(study: Study, given: Products) -> Made:
    table, notices = recovery(given.model, given.panel, study, study["seed"], given.threads)
    return {"recovery": table, "notices": notices}
