TRAINING_KEYS = ["predictors", "protected", "censoring", "reference", "imputation"]
EVALUATION_KEYS = [
    "censoring",
    "subgroups",
    "existing_scores",
    "calibration_groups",
    "decision_thresholds",
]
BOOTSTRAP_BLOCK = f"{PRIVATE}/bootstrap/{{first}}-{{last}}.json"

some_settings = lambda *keys: lambda wildcards: {
    key: STUDIES[wildcards.study][key] for key in keys
}
known_truth = lambda wildcards: (
    f"{PRIVATE}/truth.parquet".format(study=wildcards.study)
    if STUDIES[wildcards.study]["source"]["kind"] == "ukb_standin"
    else []
)


rule train_risk_models:
    """Fit the Naive, Blind and Imputed logistic models."""
    input:
        panel=f"{PRIVATE}/panel",
        imputation=f"{PRIVATE}/imputation.parquet",
    output:
        risk_models=f"{PRIVATE}/risk_models.json",
    log:
        f"{PRIVATE}/logs/train_risk_models.log",
    benchmark:
        f"{PRIVATE}/benchmarks/train_risk_models.tsv"
    group:
        "fit"
    conda:
        "../../envs/formulas.yaml"
    threads: 1
    resources:
        mem_mb=memory("train_risk_models"),
        runtime=minutes("train_risk_models"),
    params:
        study=some_settings(*TRAINING_KEYS),
        code=code("train_risk_models"),
    script:
        "../../scripts/train_risk_models.py"


rule bootstrap_models:
    """Refit, impute, train and score again in a block of resamples."""
    input:
        panel=f"{PRIVATE}/panel",
        model=f"{PRIVATE}/model.json",
        imputation=f"{PRIVATE}/imputation.parquet",
        risk_models=f"{PRIVATE}/risk_models.json",
        truth=known_truth,
    output:
        block=BOOTSTRAP_BLOCK,
    log:
        f"{PRIVATE}/logs/bootstrap_models/{{first}}-{{last}}.log",
    benchmark:
        f"{PRIVATE}/benchmarks/bootstrap_models/{{first}}-{{last}}.tsv"
    wildcard_constraints:
        first=r"\d+",
        last=r"\d+",
    group:
        "refit"
    conda:
        by_engine(compiled="../../envs/model.yaml", torch="../../envs/torch.yaml")
    threads: 1
    resources:
        mem_mb=memory("bootstrap_models"),
        runtime=minutes("bootstrap_models"),
    params:
        study=some_settings("reference", "imputation", *EVALUATION_KEYS),
        seed=SEED,
        code=code("bootstrap_models"),
    script:
        "../../scripts/bootstrap_models.py"


rule summarise_bootstrap:
    """Correct performance for optimism, and put intervals on every estimate."""
    input:
        panel=f"{PRIVATE}/panel",
        imputation=f"{PRIVATE}/imputation.parquet",
        risk_models=f"{PRIVATE}/risk_models.json",
        information=f"{PRIVATE}/tables/information.csv",
        truth=known_truth,
        blocks=lambda wildcards: blocks(
            BOOTSTRAP_BLOCK.replace("{study}", wildcards.study),
            STUDIES[wildcards.study]["bootstraps"],
            SETTINGS["blocks"]["bootstraps"],
        ),
    output:
        performance=f"{PRIVATE}/tables/performance.csv",
        hmm_parameters=f"{PRIVATE}/tables/hmm_parameters.csv",
        coefficients=f"{PRIVATE}/tables/coefficients.csv",
        incidence=f"{PRIVATE}/tables/incidence.csv",
        calibration=f"{PRIVATE}/tables/calibration.csv",
        net_benefit=f"{PRIVATE}/tables/net_benefit.csv",
        bootstrap=f"{PRIVATE}/tables/bootstrap.csv",
        notices=f"{PRIVATE}/notices/validation.json",
    log:
        f"{PRIVATE}/logs/summarise_bootstrap.log",
    benchmark:
        f"{PRIVATE}/benchmarks/summarise_bootstrap.tsv"
    group:
        "outputs"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("summarise_bootstrap"),
        runtime=minutes("summarise_bootstrap"),
    params:
        study=some_settings(*EVALUATION_KEYS),
        bootstraps=setting("bootstraps"),
        max_failed_share=setting("max_failed_share"),
        code=code("summarise_bootstrap"),
    script:
        "../../scripts/summarise_bootstrap.py"
