from underdx.workflow.job import Job, run

from underdx.records.ukb.extraction import extract_records


def main(job: Job) -> None:
    records = extract_records(
        job.params.source,
        job.output.records,
        job.params.covariates,
        results=job.params.results,
        threads=job.threads,
        sample=job.params.get("sample", False),
        synthetic=job.params.synthetic,
    )
    records.save(job.output.records)


run(main)
