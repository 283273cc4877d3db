from underdx.reporting.disclosure.declarations import TABLES
from underdx.steps.plan import SHARED, STEPS
from underdx.steps.products import paths_of


def files_of(names):
    found = paths_of(names, PRIVATE, PUBLIC)
    return {name: paths if paths[1:] else paths[0] for name, paths in found.items()}


def bootstrap_blocks(wildcards):
    pattern = files_of(["resamples"])["resamples"].replace("{study}", wildcards.study)
    count = STUDIES[wildcards.study]["bootstraps"]
    return blocks(pattern, count, SETTINGS["blocks"]["bootstraps"])


def known_truth(wildcards):
    return files_of(["truth"])["truth"] if wildcards.study in STANDINS else []


def step_inputs(step):
    files = files_of(step.reads)
    for name, varying in {"resamples": bootstrap_blocks, "truth": known_truth}.items():
        if name in files:
            files[name] = varying
    if "saved_models" in step.settings:
        files["saved"] = from_study(lambda study: list(study["saved_models"].values()))
    return files


def step_outputs(step):
    files = files_of(step.writes)
    for name, path in files.items():
        table = TABLES.get(name.removeprefix("shared_")) if name in SHARED else None
        if table and table.section and table.caption:
            files[name] = shown(path, table.caption, table.section)
        elif isinstance(path, str) and not Path(path).suffix:
            files[name] = directory(path)
    return files


def step_log(step):
    name = f"{step.name}/{{first}}-{{last}}" if "resamples" in step.makes else step.name
    return f"{PRIVATE}/logs/{name}.log"


def environment(step):
    """Only a study on the torch engine gets the environment that holds PyTorch."""
    usual = f"../../envs/{step.environment}.yaml"
    if not step.refits:
        return usual
    torch = "../../envs/torch.yaml"
    return from_study(lambda study: torch if study["model"]["engine"] == "torch" else usual)


def shown(path, caption, section):
    """A study's output, marked for `snakemake --report`."""
    return report(
        path,
        caption="../report/study.rst",
        category="Study {study}",
        subcategory=section,
        labels={"Shows": caption, "File": Path(path).name},
    )
