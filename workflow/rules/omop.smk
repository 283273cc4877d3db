from underdx.records.omop.changes import server_state
from underdx.records.omop.settings import input_paths


rule extract_omop:
    """Read a study's people, tests and diagnoses from an OMOP database."""
    input:
        from_study(lambda study: input_paths(study["source"])),
    output:
        records=directory(f"{PRIVATE}/records"),
    log:
        f"{PRIVATE}/logs/extract_omop.log",
    wildcard_constraints:
        study=one_of(studies_from("omop")),
    conda:
        "../../envs/omop.yaml"
    threads: 4
    resources:
        **needs("extract_omop"),
    params:
        **settings("source", "stages"),
        server=from_study(lambda study: server_state(study["source"])),
        code=code("extract_omop"),
    script:
        "../../scripts/extract_omop.py"
