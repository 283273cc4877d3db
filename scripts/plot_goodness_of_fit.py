from underdx.workflow.job import Job, run

from underdx.reporting.figures.files import plot_study
from underdx.reporting.figures.goodness_of_fit import draw_goodness_of_fit


def main(job: Job) -> None:
    plot_study(job, draw_goodness_of_fit)


run(main)
