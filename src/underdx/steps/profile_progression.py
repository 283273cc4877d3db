from underdx.config.settings import Study
from underdx.hmm.diagnostics.robustness import Correction, progression_profile
from underdx.steps.products import Made, Products


def profile_progression(study: Study, given: Products) -> Made:
    errors = given.table("information").set_index("parameter")["standard_error"]
    table, notices = progression_profile(
        given.model, given.panel, Correction.of(study), errors["progression"], given.threads
    )
    return {"profile": table, "notices": notices}
