import sys
from pathlib import Path

checkout = Path(str(workflow.current_basedir)).parents[1] / "src"
if (checkout / "underdx").is_dir():
    sys.path.insert(0, str(checkout))

from underdx import config as configuration
from underdx.errors import InputError
from underdx.layout import ROOT
from underdx.workflow.blocks import block_paths as blocks
from underdx.workflow.session import Session
from underdx.workflow.sources import code_hash

SESSION = Session(workflow)
SETTINGS = configuration.resolve(config, workflow.config_settings.config)

STUDIES = SETTINGS["studies"]
SEED = SETTINGS["seed"]
THRESHOLD = SETTINGS["disclosure"]["threshold"]

PUBLIC = "results/{study}"
PRIVATE = "results/private/{study}"


wildcard_constraints:
    study="|".join(STUDIES) or "(?!)",


onstart:
    SESSION.start()


onsuccess:
    SESSION.succeed()


def setting(key):
    """One setting of the job's study, as a param, so that changing it reruns the job."""
    return lambda wildcards: STUDIES[wildcards.study][key]


def code(script):
    """A hash of all the code that a script imports, as a param, so that an edit reruns the job."""
    return lambda wildcards: code_hash(ROOT / "scripts" / f"{script}.py")


def memory(rule):
    return 2000


def minutes(rule):
    return 30


def final_outputs():
    reports = expand(PUBLIC + "/report.html", study=STUDIES)
    later = ("SIMULATION_OUTPUTS", "PAPER_OUTPUTS")
    return reports + [path for name in later for path in globals().get(name, [])]
