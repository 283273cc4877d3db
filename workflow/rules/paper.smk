include: "paper_inputs.smk"


for step, kinds in PAPER_PLOTS.items():

    rule:
        """Draw one of the paper's figures."""
        name:
            step
        input:
            unpack(figure_sources),
        output:
            **paper_figure_files(),
        log:
            f"{PAPER_PRIVATE}/logs/{step}/{{figure}}.log",
        wildcard_constraints:
            figure=one_of(numbered.showing(PAPER, kinds)),
        group:
            "outputs"
        conda:
            "../../envs/figures.yaml"
        resources:
            **needs(step),
        params:
            content=lambda wildcards: PAPER[wildcards.figure],
            titles=SCENARIO_TITLES,
            study=case_settings("labels", "subgroups"),
            code=code("plot_paper"),
        script:
            "../../scripts/plot_paper.py"


rule tabulate_simulation:
    """Lay out the simulation's tables as the paper does."""
    input:
        **{name: SIMULATION_TABLES[name] for name in ("parameters", "performance", "fits")},
    output:
        **table_files(numbered.SIMULATION_TABLES),
    log:
        f"{PAPER_PRIVATE}/logs/tabulate_simulation.log",
    conda:
        "../../envs/tables.yaml"
    resources:
        **needs("tabulate_simulation"),
    params:
        contents=numbered.showing(PAPER, numbered.SIMULATION_TABLES),
        code=code("tabulate_simulation"),
    script:
        "../../scripts/tabulate_simulation.py"


rule tabulate_case_study:
    """Lay out the case study's tables as the paper does."""
    input:
        **released_tables(numbered.STUDY_TABLES.values()),
        provenance=CASE_PROVENANCE,
    output:
        **table_files(numbered.STUDY_TABLES),
    log:
        f"{PAPER_PRIVATE}/logs/tabulate_case_study.log",
    conda:
        "../../envs/manuscript.yaml"
    resources:
        **needs("tabulate_case_study"),
    params:
        contents=numbered.showing(PAPER, numbered.STUDY_TABLES),
        study=case_settings("labels", "subgroups", "interval_months", "bootstraps"),
        code=code("tabulate_case_study"),
    script:
        "../../scripts/tabulate_case_study.py"


rule compare_simulation:
    """Set the simulation beside its published values, and the two engines beside each other."""
    input:
        published=PUBLISHED_SIMULATION,
        parameters=SIMULATION_TABLES["parameters"],
        performance=SIMULATION_TABLES["performance"],
        engines="results/simulation/tables/engines.csv",
    output:
        **comparison_files("simulation"),
    log:
        f"{PAPER_PRIVATE}/logs/compare_simulation.log",
    conda:
        "../../envs/tables.yaml"
    resources:
        **needs("compare_simulation"),
    params:
        scenarios=published_scenarios(SCENARIOS),
        people=SIMULATION.get("people"),
        code=code("compare_simulation"),
    script:
        "../../scripts/compare_simulation.py"


rule compare_case_study:
    """Set the case study beside its published values."""
    input:
        **released_tables(["hmm_parameters", "performance", "coefficients"]),
        published=numbered.PUBLISHED / "case_study.csv",
        provenance=CASE_PROVENANCE,
    output:
        **comparison_files("case_study"),
    log:
        f"{PAPER_PRIVATE}/logs/compare_case_study.log",
    conda:
        "../../envs/tables.yaml"
    resources:
        **needs("compare_case_study"),
    params:
        labels=CASE_STUDY.get("labels"),
        code=code("compare_case_study"),
    script:
        "../../scripts/compare_case_study.py"


for target, paths in PAPER_TARGETS.items():

    rule:
        """One numbered table or figure, or a set of them."""
        name:
            target
        input:
            paths,
