from underdx.cohort.accounts import cohort_notices, diagnoses_table, flow_table, missing_table
from underdx.cohort.exclusions import exclusions_table
from underdx.config.settings import Study
from underdx.steps.products import Made, Products


def describe_cohort(study: Study, given: Products) -> Made:
    selection, attributes = given.selection, [*study["subgroups"], *study["reference"]]
    return {
        "cohort_flow": flow_table(selection),
        "exclusions": exclusions_table(selection, attributes),
        "missing_values": missing_table(selection),
        "diagnoses": diagnoses_table(selection),
        "notices": cohort_notices(selection, attributes),
    }
