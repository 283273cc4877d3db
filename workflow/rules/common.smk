import sys
from pathlib import Path

checkout = Path(str(workflow.current_basedir)).parents[1] / "src"
if (checkout / "underdx").is_dir():
    sys.path.insert(0, str(checkout))

from underdx import config as configuration
from underdx.errors import InputError

try:
    SETTINGS = configuration.resolve(config, workflow.config_settings.config)
except InputError as error:
    raise WorkflowError(str(error)) from None

STUDIES = SETTINGS["studies"]
SEED = SETTINGS["seed"]
THRESHOLD = SETTINGS["disclosure"]["threshold"]

PUBLIC = "results/{study}"
PRIVATE = "results/private/{study}"


wildcard_constraints:
    study="|".join(STUDIES) or "(?!)",


def setting(key):
    """One setting of the job's study, as a param, so that changing it reruns the job."""
    return lambda wildcards: STUDIES[wildcards.study][key]


def code(script):
    return script


def memory(rule):
    return 2000


def minutes(rule):
    return 30


def blocks(pattern, count, size):
    """Paths that cover 1 to count, from a pattern with {first} and {last}."""
    return [
        pattern.format(first=first, last=min(first + size - 1, count))
        for first in range(1, count + 1, size)
    ]


def final_outputs():
    return expand(PUBLIC + "/report.html", study=STUDIES)
