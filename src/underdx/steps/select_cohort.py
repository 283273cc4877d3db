from underdx.cohort.requirements import require_usable
from underdx.cohort.selection import select
from underdx.cohort.timing import Timing
from underdx.config.settings import Study
from underdx.steps.products import Made, Products


def select_cohort(study: Study, given: Products) -> Made:
    records, criteria = given.records, (study["eligibility"], study["stages"], Timing.of(study))
    selection = select(records, study["covariates"], *criteria, study.get("weights"))
    require_usable(selection)
    provenance = {"inputs": records.inputs, "notes": records.notes, "synthetic": records.synthetic}
    return {"selection": selection, "provenance": provenance}
