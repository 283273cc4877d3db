from underdx.reporting.paper import outputs as numbered
from underdx.simulation.scenarios import published_scenarios

PAPER = numbered.resolve_outputs(SETTINGS, SCENARIOS)
PAPER_PRIVATE = "results/private/paper"
SCENARIO_TITLES = {name: scenario["title"] for name, scenario in SCENARIOS.items()}
PAPER_PLOTS = {f"plot_{kind}": [kind] for kind in ("causal_graph", *numbered.SIMULATION_FIGURES)}
PAPER_PLOTS["plot_case_study"] = numbered.STUDY_FIGURES
PUBLISHED_SIMULATION = sorted(numbered.PUBLISHED.glob("simulation_*.csv"))

CASE_NAME = SETTINGS.get("paper", {}).get("study")
CASE_STUDY = STUDIES.get(CASE_NAME, {})
CASE_PROVENANCE = f"results/{CASE_NAME}/provenance.json"


def case_settings(*keys):
    return {key: CASE_STUDY.get(key) for key in keys}


def released_tables(names):
    return {name: f"results/{CASE_NAME}/tables/{name}.csv" for name in names}


def figure_sources(wildcards):
    shows = PAPER[wildcards.figure]["shows"]
    if name := numbered.STUDY_FIGURES.get(shows):
        return {"table": released_tables([name])[name], "fit": f"results/{CASE_NAME}/fit.json"}
    if name := numbered.SIMULATION_FIGURES.get(shows):
        return {"table": SIMULATION_TABLES[name], "fits": SIMULATION_TABLES["fits"]}
    return {}


def paper_figure_files():
    path = "results/paper/figures/{figure}"
    shown = report(f"{path}.png", caption="../report/paper_figure.rst", category="Paper")
    return {"png": shown, "pdf": f"{path}.pdf"}


def table_files(kinds):
    return {
        name: report(path, caption="../report/paper_table.rst", category="Paper")
        for name, path in numbered.files(numbered.showing(PAPER, kinds)).items()
    }


def comparison_files(name):
    path = f"results/paper/comparison/{name}"
    caption = "../report/paper_comparison.rst"
    return {
        "table": f"{path}.csv",
        "page": report(f"{path}.html", caption=caption, category="Paper"),
    }


def paper_targets():
    """Files by target: each numbered output, the comparison, and `paper` for all of them."""
    if not PAPER:
        return {}
    targets = {name: list(numbered.files({name: PAPER[name]}).values()) for name in PAPER}
    # Only UK Biobank, or its stand-in, can be compared with the paper's case study.
    biobank = CASE_STUDY and CASE_STUDY["source"]["kind"] in ("ukb", "ukb_standin")
    parts = {"simulation": SCENARIOS, "case_study": biobank}
    targets["comparison"] = [
        str(path) for name in parts if parts[name] for path in comparison_files(name).values()
    ]
    return targets | {"paper": [path for paths in targets.values() for path in paths]}


PAPER_TARGETS = paper_targets()
PAPER_OUTPUTS = PAPER_TARGETS.get("paper", [])
