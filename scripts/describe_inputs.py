from underdx.workflow.job import Job, run

from underdx.check import describe
from underdx.records.model import Records
from underdx.storage import write_text


def main(job: Job) -> None:
    records = Records.load(job.input.records)
    write_text(job.output.summary, describe(job.wildcards.study, records, job.params.study))


run(main)
