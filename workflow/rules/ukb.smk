include: "ukb_inputs.smk"


rule write_standin:
    """Simulate a stand-in for UK Biobank, and write it as raw files."""
    output:
        **ukb.standin_files(f"{PRIVATE}/standin"),
    log:
        f"{PRIVATE}/logs/write_standin.log",
    wildcard_constraints:
        study=one_of(STANDINS),
    conda:
        "../../envs/standin.yaml"
    resources:
        **needs("write_standin"),
    params:
        **settings("source", "seed"),
        code=code("write_standin"),
    script:
        "../../scripts/write_standin.py"


rule draw_truth:
    """Draw the stand-in's true outcome under the reference group's testing."""
    output:
        truth=f"{PRIVATE}/truth.parquet",
    log:
        f"{PRIVATE}/logs/draw_truth.log",
    wildcard_constraints:
        study=one_of(STANDINS),
    conda:
        "../../envs/standin.yaml"
    resources:
        **needs("draw_truth"),
    params:
        **settings("reference", "intervals", "interval_months", "seed"),
        people=from_study(lambda study: study["source"]["people"]),
        code=code("draw_truth"),
    script:
        "../../scripts/draw_truth.py"


rule extract_ukb:
    """Extract the eligible people, their negative tests and their diagnoses from UK Biobank."""
    input:
        files=ukb_files,
    output:
        records=directory(f"{PRIVATE}/records"),
    log:
        f"{PRIVATE}/logs/extract_ukb.log",
    wildcard_constraints:
        study=one_of(EXTRACTS),
    conda:
        "../../envs/ukb.yaml"
    resources:
        **needs("extract_ukb"),
    params:
        source=lambda wildcards: EXTRACTS[wildcards.study],
        covariates=from_study(columns_used),
        weights=from_study(lambda study: study.get("weights")),
        results=from_study(result_labels),
        synthetic=lambda wildcards: wildcards.study in STANDINS,
        code=code("extract_ukb"),
    script:
        "../../scripts/extract_ukb.py"


rule sample_ukb:
    """Extract from the start of each UK Biobank file, so that `check` takes seconds."""
    input:
        files=ukb_files,
    output:
        records=directory(f"{PRIVATE}/records_sample"),
    log:
        f"{PRIVATE}/logs/sample_ukb.log",
    wildcard_constraints:
        study=one_of(UKB_STUDIES),
    conda:
        "../../envs/ukb.yaml"
    resources:
        **needs("sample_ukb"),
    params:
        **rules.extract_ukb.params,
        sample=True,
    script:
        "../../scripts/extract_ukb.py"
