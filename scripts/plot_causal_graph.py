from underdx.workflow.job import Job, run

from underdx.reporting.paper.causal_graph import draw_causal_graph
from underdx.reporting.style import save_figure


def main(job: Job) -> None:
    save_figure(draw_causal_graph(), job.output, synthetic=False)


run(main)
