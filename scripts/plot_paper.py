from underdx.workflow.job import Job, run

from underdx.core.storage import read_csv, read_json
from underdx.reporting.figures.files import saved
from underdx.reporting.paper.causal_graph import draw_causal_graph
from underdx.reporting.paper.simulation_calibration import draw_simulation_calibration
from underdx.reporting.paper.simulation_methods import draw_methods
from underdx.reporting.paper.study_figures import draw_study_figure
from underdx.reporting.tables import read_table

DRAW = {"simulation_calibration": draw_simulation_calibration, "simulation_methods": draw_methods}


def main(job: Job) -> None:
    content, files = job.params.content, dict(job.input.items())
    fit = read_json(files["fit"], "fit") if "fit" in files else {}
    synthetic, trust = fit.get("synthetic", False), fit.get("trust", "high")
    with saved(job.output, synthetic=synthetic, trust=trust) as sheet:
        if content["shows"] == "causal_graph":
            draw_causal_graph(sheet)
        elif content["shows"] in DRAW:
            table, fits = (read_csv(files[name], ["scenario"]) for name in ("table", "fits"))
            DRAW[content["shows"]](sheet, table, fits, job.params.titles)
        else:
            draw_study_figure(sheet, content, read_table(files["table"]), job.params.study)


run(main)
