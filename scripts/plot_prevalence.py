from underdx.workflow.job import Job, run

from underdx.reporting.figures.files import plot_subgroups
from underdx.reporting.figures.prevalence import draw_prevalence


def main(job: Job) -> None:
    plot_subgroups(job, draw_prevalence)


run(main)
