from underdx.workflow.job import Job, run

from underdx.core.storage import write_json
from underdx.steps.products import Stored
from underdx.steps.write_report import released_results, write_report


def main(job: Job) -> None:
    study, versions = job.params.study, job.params.versions
    results = released_results(Stored(dict(job.input.items())), job.input.figures)
    write_report(study, results, versions, job.output.page, job.output.manuscript)
    write_json(job.output.settings, "study", {"study": study, "versions": versions})


run(main)
