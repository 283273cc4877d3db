from underdx.config.settings import Study
from underdx.hmm.diagnostics.review import review_fit
from underdx.regression.pooling import pool_information
from underdx.steps.products import Made, Products


def diagnose_fit(study: Study, given: Products) -> Made:
    tables, notices = review_fit(
        given.model, given.panel, study["subgroups"], study["washout_months"], given.threads
    )
    parameters = [refit.parameters() for refit in given.refits.values()]
    tables["information"] = pool_information(tables["information"], parameters)
    return {**tables, "notices": notices}
