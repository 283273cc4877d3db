from underdx.workflow.job import Job, run

from underdx.reporting.figures.decision_curves import draw_decision_curves
from underdx.reporting.figures.files import plot_subgroups


def main(job: Job) -> None:
    plot_subgroups(job, draw_decision_curves)


run(main)
