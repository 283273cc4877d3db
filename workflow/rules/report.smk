include: "report_inputs.smk"


# The rules plot_incidence, plot_prevalence_<study> and so on: see reporting/figures/registry.py.
for plot in plots(STUDIES):

    rule:
        """Draw figures from a study's released tables."""
        name:
            plot.name
        input:
            **files_of([f"shared_{name}" for name in (*plot.tables, "fit")]),
        output:
            png=[shown_figure(*each) for each in plot.figures],
            pdf=[figure_path(*each, "pdf") for each in plot.figures],
        log:
            f"{PRIVATE}/logs/{plot.step}.log",
        wildcard_constraints:
            study=one_of(plot.studies),
        group:
            "outputs"
        conda:
            "../../envs/figures.yaml"
        resources:
            **needs(plot.step),
        params:
            figures=plot.figures,
            study=part_of_study(*FIGURE_SETTINGS),
            code=code("plot_figures", *plot.modules),
        script:
            "../../scripts/plot_figures.py"


rule write_report:
    """Write the study's report, and its tables for a manuscript."""
    input:
        **files_of(SHARED),
        figures=lambda wildcards: [str(png) for png, _ in study_figures(wildcards.study)],
    output:
        page=shown(f"{PUBLIC}/report.html", "The finding, its warnings and its methods.", "Finding"),
        manuscript=f"{PUBLIC}/tables.html",
        settings=f"{PRIVATE}/study.json",
    log:
        f"{PRIVATE}/logs/write_report.log",
    conda:
        "../../envs/report.yaml"
    resources:
        **needs("write_report"),
    params:
        study=described_settings,
        versions=versions,
        code=code("write_report"),
    script:
        "../../scripts/write_report.py"
