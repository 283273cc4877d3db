from underdx.workflow.job import Job, run

from underdx.cohort.panel import Panel
from underdx.hmm.counterfactual import Imputation
from underdx.prediction.models import train_risk_models


def main(job: Job) -> None:
    panel, imputation = Panel.load(job.input.panel), Imputation.load(job.input.imputation)
    train_risk_models(panel, imputation.by_interval, job.params.study).save(job.output.risk_models)


run(main)
