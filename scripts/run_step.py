from underdx.workflow.job import Job, run

from underdx.steps.products import Stored, perform


def main(job: Job) -> None:
    block = range(int(job.wildcards.get("first", 1)), int(job.wildcards.get("last", 0)) + 1)
    given = Stored(dict(job.input.items()), threads=job.threads, numbers=block)
    made = perform(job.params.step, job.params.study, given, job.params.notices)
    Stored(dict(job.output.items())).put(made)


run(main)
