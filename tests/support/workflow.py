"""Run the workflow in a temporary folder, as a user would."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

REPOSITORY = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Run:
    folder: Path
    status: int
    output: str  # all that the terminal showed

    @property
    def jobs(self):
        """Jobs by rule that Snakemake set out to run, without the target `all`."""
        table = self.output.partition("Job stats:")[2].partition("\ntotal")[0]
        counts = re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule != "all"}

    @property
    def error(self):
        """The one message that a failed run ends with."""
        assert self.status != 0, self.output
        assert "Traceback" not in self.output, self.output
        _, *messages = re.split(r"^Error: ", self.output, flags=re.MULTILINE)
        assert len(messages) == 1, self.output
        return messages[0].strip()


def command(folder, config=None, *arguments, cores=1, repository=REPOSITORY):
    """Snakemake's command line. `config` is a dict, a file, or None for the paper's."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(config, dict):
        text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        config = folder / "config.yaml"
        config.write_text(text, encoding="utf-8")
    options = ["--snakefile", repository / "Snakefile", "--directory", folder, "--cores", cores]
    options += ["--configfile", config] if config else []
    return [sys.executable, "-m", "snakemake", *map(str, (*arguments, *options))]


def run_workflow(folder, config=None, *arguments, check=True, env=None, **options):
    """Targets come first among `arguments`. With `check`, a failed run fails the test."""
    return run_command(command(folder, config, *arguments, **options), folder, check, env)


def run_command(line, folder, check=True, env=None):
    done = subprocess.run(
        line, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert not (check and done.returncode), done.stdout
    return Run(Path(folder), done.returncode, done.stdout)
