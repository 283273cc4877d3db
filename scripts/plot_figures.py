from underdx.workflow.job import Job, run

from underdx.steps.plot_figures import plot_figure
from underdx.steps.products import Stored


def main(job: Job) -> None:
    given, files = Stored(dict(job.input.items())), zip(job.output.png, job.output.pdf, strict=True)
    for (figure, by), paths in zip(job.params.figures, files, strict=True):
        plot_figure(job.params.study, given, figure, by, paths)


run(main)
