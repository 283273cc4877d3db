from underdx.config.settings import Study
from underdx.hmm.fitting import fit, refit_imputations
from underdx.hmm.specification import Specification
from underdx.steps.products import Made, Products


def fit_model(study: Study, given: Products) -> Made:
    panel, reference = given.panel, study["fit_reference"]
    specification = Specification.from_settings(study["model"], panel.stages)
    model = fit(
        panel, specification, threads=given.threads, reference=reference, seed=study["seed"]
    )
    refits = refit_imputations(model, panel, given.imputations)
    return {"model": model, "fit": model.summary(), "refits": refits}
