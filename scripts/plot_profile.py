from underdx.workflow.job import Job, run

from underdx.reporting.figures.files import plot_study
from underdx.reporting.figures.profile import draw_profile


def main(job: Job) -> None:
    plot_study(job, draw_profile)


run(main)
