import sys
from operator import itemgetter
from pathlib import Path

checkout = Path(str(workflow.current_basedir)).parents[1] / "src"
if (checkout / "underdx").is_dir():
    sys.path.insert(0, str(checkout))

from underdx.config.run import refuse_repeated_keys, resolve
from underdx.config.schema import checked
from underdx.config.study import columns_used
from underdx.core.paths import PACKAGE, ROOT
from underdx.core.sources import code_hash
from underdx.workflow.blocks import block_paths as blocks
from underdx.workflow.resources import request
from underdx.workflow.session import Session

SESSION = Session(workflow)
for file in workflow.configfiles:
    refuse_repeated_keys(Path(file))
SETTINGS = resolve(config, workflow.config_settings.config)
SESSION.expect(SETTINGS)

STUDIES = SETTINGS["studies"]
SEED = SETTINGS["seed"]

PUBLIC = "results/{study}"
PRIVATE = "results/private/{study}"
SHOW = [sys.executable, "-I", str(PACKAGE / "workflow" / "show.py")]


onstart:
    SESSION.start()


onsuccess:
    SESSION.succeed()


def from_study(function):
    """An input or param that depends on the job's study."""
    return lambda wildcards: function(STUDIES[wildcards.study])


def settings(*keys):
    """A param for each of these settings, so that changing one reruns the job."""
    return {key: from_study(itemgetter(key)) for key in keys}


def part_of_study(*keys):
    """The same settings as one param."""
    return from_study(lambda study: {key: study[key] for key in keys if key in study})


def studies_from(*kinds):
    return [name for name in STUDIES if STUDIES[name]["source"]["kind"] in kinds]


def one_of(names):
    """A wildcard's constraint. With no names, it matches nothing."""
    return "|".join(names) or "(?!)"


def code(script, *modules):
    """A hash of all the code that a script imports, as a param, so that an edit reruns the job."""
    return lambda wildcards: code_hash(ROOT / "scripts" / f"{script}.py", *modules)


def needs(step):
    """Memory and run time, which grow with the study and double with each retry."""
    return {
        "mem_mb": lambda wildcards, attempt: request(step, SETTINGS, wildcards, attempt)[0],
        "runtime": lambda wildcards, attempt: request(step, SETTINGS, wildcards, attempt)[1],
    }


wildcard_constraints:
    study=one_of(STUDIES),
