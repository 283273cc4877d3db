from underdx.config.settings import Study
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.lasting import missed_table
from underdx.hmm.diagnostics.robustness import Correction, structure_table
from underdx.steps.products import Made, Products


def compare_structures(study: Study, given: Products) -> Made:
    model, panel = given.model, given.panel
    imputer = Imputer(model, panel, study["reference"], study["imputation"])
    imputed = imputer.impute(outcome_stream(study["seed"]))
    missed, notices = missed_table(imputed, panel, study["subgroups"])
    structures = structure_table(model, panel, Correction.of(study))
    return {"structures": structures, "missed": missed, "notices": notices}
