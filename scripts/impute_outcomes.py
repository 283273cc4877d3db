from underdx.workflow.job import Job, run

from underdx.cohort.panel import Panel
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.overlap import overlap
from underdx.hmm.model import FittedModel
from underdx.notices import save_notices
from underdx.storage import write_csv, write_parquet


def main(job: Job) -> None:
    model, panel = FittedModel.load(job.input.model), Panel.load(job.input.panel)
    imputer = Imputer(model, panel, job.params.reference, job.params.imputation)
    imputation = imputer.impute(outcome_stream(job.params.seed))
    counts, notices = overlap(imputer, imputation, job.params.reference)
    imputation.save(job.output.imputation)
    write_parquet(job.output.outcomes, imputation.outcomes(panel))
    write_csv(job.output.counts, counts)
    save_notices(job.output.notices, notices)


run(main)
