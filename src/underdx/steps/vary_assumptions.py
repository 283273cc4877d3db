from underdx.config.settings import Study
from underdx.hmm.diagnostics.robustness import Correction, sensitivity_analysis
from underdx.steps.products import Made, Products


def vary_assumptions(study: Study, given: Products) -> Made:
    table, notices = sensitivity_analysis(
        given.model, given.panel, Correction.of(study), study["sensitivity_analysis"], given.threads
    )
    return {"sensitivity": table, "notices": notices}
