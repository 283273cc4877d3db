from underdx.config.settings import Study
from underdx.core.errors import InputError
from underdx.regression.formulas import variables
from underdx.reporting.disclosure.release import release, release_provenance
from underdx.reporting.tables import tidied
from underdx.steps.plan import EXACT_TABLES, NOTICES
from underdx.steps.products import Made, Products


def release_tables(study: Study, given: Products) -> Made:
    exact = {name: given.table(name) for name in EXACT_TABLES}
    notices = [notice for name in NOTICES for notice in given.get(name)]
    fit, trained = given.fit, given.training.risk_models
    try:
        models = trained.stored()
    except InputError as error:  # the caller's own classifier
        models = {"withheld": str(error)}
    as_fitted = study | {"model": fit["model"]}
    released = release(exact, models, notices, given.panel, as_fitted, study["threshold"])
    provenance = release_provenance(given.provenance)
    source = {"synthetic": provenance["synthetic"]}
    known = source | released.evidence(variables(study["predictors"]))
    return {
        **{f"shared_{name}": tidied(table, **source) for name, table in released.tables.items()},
        "baseline": tidied(released.exact_baseline, **source),
        "shared_fit": released.fit(fit) | source,
        "risk_models": known | models,
        "shared_risk_models": known | released.risk_models,
        "shared_provenance": provenance,
    }
