include: "cohort_inputs.smk"


rule extract_tables:
    """Read a study's people and events tables."""
    input:
        unpack(from_study(two_tables)),
    output:
        records=directory(f"{PRIVATE}/records"),
    log:
        f"{PRIVATE}/logs/extract_tables.log",
    wildcard_constraints:
        study=one_of(studies_from("tables")),
    conda:
        "../../envs/records.yaml"
    resources:
        **needs("extract_tables"),
    params:
        **settings("source", "stages"),
        covariates=from_study(columns_used),
        weights=from_study(lambda study: study.get("weights")),
        code=code("extract_tables"),
    script:
        "../../scripts/extract_tables.py"


rule describe_inputs:
    """Summarise how the inputs were read, and try the study's settings on them."""
    input:
        records=from_study(records_to_check),
    output:
        summary=f"{PRIVATE}/check.txt",
    log:
        f"{PRIVATE}/logs/describe_inputs.log",
    conda:
        "../../envs/formulas.yaml"
    resources:
        **needs("describe_inputs"),
    params:
        study=from_study(dict),
        started=STARTED,  # so that it always runs: `underdx check` writes this file too
        code=code("describe_inputs"),
    script:
        "../../scripts/describe_inputs.py"


rule check:
    """Print what was understood of every study's inputs. With no output, it runs every time."""
    input:
        summaries=expand(f"{PRIVATE}/check.txt", study=STUDIES),
    log:
        "results/private/logs/check.log",
    localrule: True
    conda:
        "../../envs/python.yaml"
    params:
        show=SHOW,
    shell:
        "{params.show:q} {input.summaries:q} 2>{log:q}"
