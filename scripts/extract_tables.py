from underdx.workflow.job import Job, run

from underdx.records.tables.source import TableSource


def main(job: Job) -> None:
    given = job.params
    source = TableSource(given.source, given.covariates, given.stages, given.weights)
    source.read_files(job.input.people, job.input.events).save(job.output.records)


run(main)
