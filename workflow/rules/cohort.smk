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
        code=code("extract_tables"),
    script:
        "../../scripts/extract_tables.py"


rule select_cohort:
    """Apply eligibility, find each diagnosis, and count all that is dropped."""
    input:
        records=f"{PRIVATE}/records",
    output:
        selection=directory(f"{PRIVATE}/selection"),
        provenance=f"{PRIVATE}/provenance.json",
    log:
        f"{PRIVATE}/logs/select_cohort.log",
    conda:
        "../../envs/tables.yaml"
    resources:
        **needs("select_cohort"),
    params:
        **settings("eligibility", "stages", "interval_months", "intervals", "washout_months"),
        covariates=from_study(columns_used),
        exact=from_study(lambda study: study["model"]["timing"] == "exact"),
        code=code("select_cohort"),
    script:
        "../../scripts/select_cohort.py"


rule impute_missing:
    """Impute missing covariates and stages by predictive mean matching."""
    input:
        selection=f"{PRIVATE}/selection",
    output:
        completed=directory(f"{PRIVATE}/completed"),
    log:
        f"{PRIVATE}/logs/impute_missing.log",
    conda:
        "../../envs/missing.yaml"
    resources:
        **needs("impute_missing"),
    params:
        **settings("missing", "stages", "seed"),
        code=code("impute_missing"),
    script:
        "../../scripts/impute_missing.py"


rule discretise_cohort:
    """Write the people by intervals panel, and the cohort's flow."""
    input:
        selection=f"{PRIVATE}/selection",
        completed=f"{PRIVATE}/completed",
    output:
        panel=directory(f"{PRIVATE}/panel"),
        flow=f"{PRIVATE}/tables/cohort_flow.csv",
        missing=f"{PRIVATE}/tables/missing_values.csv",
        diagnoses=f"{PRIVATE}/tables/diagnoses.csv",
        notices=f"{PRIVATE}/notices/cohort.json",
    log:
        f"{PRIVATE}/logs/discretise_cohort.log",
    conda:
        "../../envs/tables.yaml"
    resources:
        **needs("discretise_cohort"),
    params:
        **settings("stages"),
        code=code("discretise_cohort"),
    script:
        "../../scripts/discretise_cohort.py"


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
