from underdx.workflow.job import Job, run

from underdx.reporting.figures.files import plot_study
from underdx.reporting.figures.sensitivity import draw_sensitivity


def main(job: Job) -> None:
    plot_study(job, lambda table, labels: draw_sensitivity(table, job.params.attribute, labels))


run(main)
