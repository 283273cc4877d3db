from underdx.workflow.job import Job, run

from underdx.simulation.engines import compare_engines
from underdx.storage import write_csv


def main(job: Job) -> None:
    table = compare_engines(job.params.scenarios, job.params.people, job.params.seed)
    write_csv(job.output.engines, table)


run(main)
