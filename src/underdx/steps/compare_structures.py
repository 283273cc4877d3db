from underdx.config.settings import Study
from underdx.hmm.diagnostics.robustness import Correction, structure_table
from underdx.steps.products import Made, Products


def compare_structures(study: Study, given: Products) -> Made:
    return {"structures": structure_table(given.model, given.panel, Correction.of(study))}
