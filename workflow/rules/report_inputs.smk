from underdx.records.definition import describe as describe_source
from underdx.reporting.figures.registry import FIGURES, PAGES, figure_files, figure_name, plots
from underdx.reporting.versions import software_versions

FIGURE_SETTINGS = (
    "labels subgroups sensitivity_analysis reference intervals interval_months".split()
)


def figure_path(figure, attribute, suffix):
    return f"{PUBLIC}/figures/{figure_name(figure, attribute)}.{suffix}"


def shown_figure(figure, attribute):
    return shown(
        figure_path(figure, attribute, "png"), FIGURES[figure].caption, FIGURES[figure].section
    )


def study_figures(study):
    return figure_files(STUDIES[study], Path(PUBLIC.format(study=study))).values()


def study_outputs(study):
    """Snakemake remakes a deleted file only if it is asked for, so this lists them all."""
    paths = [*(f"{PUBLIC}/{page}" for page in PAGES), *files_of(SHARED).values()]
    figures = [str(path) for pair in study_figures(study) for path in pair]
    return [path.format(study=study) for path in paths] + figures


def described_settings(wildcards):
    """`snakemake --report` prints these params, so the source is only described."""
    study = dict(STUDIES[wildcards.study])
    return {"definition": describe_source(study.pop("source"))} | study


def versions(wildcards):
    methods = workflow.deployment_settings.deployment_method
    return software_versions(own_environments="CONDA" in {method.name for method in methods})


STUDY_OUTPUTS = [path for study in STUDIES for path in study_outputs(study)]
