from underdx.workflow.job import Job, run

from underdx.records.ukb.extraction import extract_records


def main(job: Job) -> None:
    records = extract_records(
        job.params.source,
        job.params.covariates,
        results=job.params.results,
        weights=job.params.weights,
        sample=job.params.get("sample", False),
        synthetic=job.params.synthetic,
    )
    records.save(job.output.records)


run(main)
