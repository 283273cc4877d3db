CORRECTION = lambda wildcards: {
    key: STUDIES[wildcards.study][key]
    for key in ("reference", "imputation", "subgroups", "censoring")
}


rule fit_model:
    """Fit the hidden Markov model from several starting points."""
    input:
        panel=PRIVATE + "/panel",
    output:
        model=PRIVATE + "/model.json",
        fit=PRIVATE + "/fit.json",
    log:
        PRIVATE + "/logs/fit_model.log",
    benchmark:
        PRIVATE + "/benchmarks/fit_model.tsv"
    conda:
        "../../envs/model.yaml"
    threads: 2
    resources:
        mem_mb=memory("fit_model"),
        runtime=minutes("fit_model"),
    params:
        model=setting("model"),
        code=code("fit_model"),
    script:
        "../../scripts/fit_model.py"


rule diagnose_fit:
    """Standard errors, identification, goodness of fit and prevalence."""
    input:
        panel=PRIVATE + "/panel",
        model=PRIVATE + "/model.json",
    output:
        information=PRIVATE + "/tables/information.csv",
        starts=PRIVATE + "/tables/starts.csv",
        goodness_of_fit=PRIVATE + "/tables/goodness_of_fit.csv",
        prevalence=PRIVATE + "/tables/prevalence.csv",
        notices=PRIVATE + "/notices/diagnostics.json",
    log:
        PRIVATE + "/logs/diagnose_fit.log",
    benchmark:
        PRIVATE + "/benchmarks/diagnose_fit.tsv"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("diagnose_fit"),
        runtime=minutes("diagnose_fit"),
    params:
        subgroups=setting("subgroups"),
        washout_months=setting("washout_months"),
        code=code("diagnose_fit"),
    script:
        "../../scripts/diagnose_fit.py"


rule impute_outcomes:
    """Work out who would have been diagnosed under the reference group's testing."""
    input:
        panel=PRIVATE + "/panel",
        model=PRIVATE + "/model.json",
    output:
        outcomes=PRIVATE + "/outcomes.parquet",
        imputation=PRIVATE + "/imputation.parquet",
        counts=PRIVATE + "/tables/counterfactual.csv",
        notices=PRIVATE + "/notices/counterfactual.json",
    log:
        PRIVATE + "/logs/impute_outcomes.log",
    benchmark:
        PRIVATE + "/benchmarks/impute_outcomes.tsv"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("impute_outcomes"),
        runtime=minutes("impute_outcomes"),
    params:
        reference=setting("reference"),
        imputation=setting("imputation"),
        seed=SEED,
        code=code("impute_outcomes"),
    script:
        "../../scripts/impute_outcomes.py"


rule profile_progression:
    """Refit at fixed rates of progression, and follow the corrected incidence."""
    input:
        panel=PRIVATE + "/panel",
        model=PRIVATE + "/model.json",
        information=PRIVATE + "/tables/information.csv",
    output:
        profile=PRIVATE + "/tables/profile.csv",
        notices=PRIVATE + "/notices/profile.json",
    log:
        PRIVATE + "/logs/profile_progression.log",
    benchmark:
        PRIVATE + "/benchmarks/profile_progression.tsv"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("profile_progression"),
        runtime=minutes("profile_progression"),
    params:
        correction=CORRECTION,
        seed=SEED,
        code=code("profile_progression"),
    script:
        "../../scripts/profile_progression.py"


rule vary_assumptions:
    """Refit over the grid of test sensitivities and progression ratios."""
    input:
        panel=PRIVATE + "/panel",
        model=PRIVATE + "/model.json",
    output:
        sensitivity=PRIVATE + "/tables/sensitivity.csv",
        notices=PRIVATE + "/notices/sensitivity.json",
    log:
        PRIVATE + "/logs/vary_assumptions.log",
    benchmark:
        PRIVATE + "/benchmarks/vary_assumptions.tsv"
    conda:
        "../../envs/model.yaml"
    threads: 1
    resources:
        mem_mb=memory("vary_assumptions"),
        runtime=minutes("vary_assumptions"),
    params:
        correction=CORRECTION,
        grid=setting("sensitivity_analysis"),
        seed=SEED,
        code=code("vary_assumptions"),
    script:
        "../../scripts/vary_assumptions.py"
