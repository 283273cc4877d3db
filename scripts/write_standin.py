from underdx.workflow.job import Job, run

from underdx.simulation.standin.cohort import draw_cohort
from underdx.simulation.standin.dialects import write_files
from underdx.simulation.standin.planting import plant


def main(job: Job) -> None:
    planted = plant(draw_cohort(job.params.seed, job.params.source["people"]))
    write_files(planted.tables, job.params.source["dialect"], dict(job.output.items()))


run(main)
