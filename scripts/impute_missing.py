from underdx.workflow.job import Job, run

from underdx.cohort.missing import impute_missing
from underdx.cohort.selection import Selection


def main(job: Job) -> None:
    selection, missing = Selection.load(job.input.selection), job.params.missing
    completed = impute_missing(
        selection, missing["iterations"], missing["candidates"], job.params.seed
    )
    completed.save(job.output.completed)


run(main)
