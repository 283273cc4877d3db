from underdx.workflow.job import Job, run

from underdx.reporting.figures.calibration import draw_study_calibration
from underdx.reporting.figures.files import plot_subgroups


def main(job: Job) -> None:
    plot_subgroups(job, draw_study_calibration)


run(main)
