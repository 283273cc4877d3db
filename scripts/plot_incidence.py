from underdx.workflow.job import Job, run

from underdx.reporting.figures.files import plot_study
from underdx.reporting.figures.incidence import draw_incidence


def main(job: Job) -> None:
    plot_study(job, draw_incidence)


run(main)
