"""What each job's outputs were made from: its settings, its code and the content of its inputs.

A job writes its fingerprint beside the results when it succeeds, and `freshness` compares it with
the next run. Snakemake's own record will not do. It lives in .snakemake/, which users delete and do
not copy, and it notices only inputs that are newer than the outputs.
"""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from underdx.core.errors import InputError
from underdx.core.paths import files_under
from underdx.core.storage import StrPath, read_json, write_json

PRIVATE = Path("results/private")
FOLDER = "fingerprints"
MOST_BYTES = 500_000_000  # about a second's reading; anything larger goes by size and time
# What `outdated` puts at the top of a page. It is no part of the page's content.
NOTICE = (
    b'<p role="alert" style="margin:0 0 1em;padding:1em;background:#a4161a;color:#fff">'
    b"<strong>This page may be out of date.</strong> The last run failed, so it still shows an "
    b"earlier config and its inputs. Mend the error and run again.</p>"
)


@dataclass(frozen=True)
class Fingerprint:
    """Digests by name and by path. An empty one stands for a job that has yet to be run again."""

    params: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str | None] = field(default_factory=dict)
    outputs: dict[str, str | None] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Fingerprint":
        """One that is missing or damaged vouches for nothing."""
        try:
            return cls(**read_json(path, "fingerprint"))
        except (InputError, TypeError):
            return cls()

    def write(self, path: Path) -> None:
        write_json(path, "fingerprint", asdict(self))


def is_finished(results: StrPath, study: str) -> bool:
    """False from the start of a run that changes the study until its report is written again."""
    path = of_report(results, study)
    return not path.exists() or bool(Fingerprint.read(path).outputs)


def of_report(results: StrPath, study: str) -> Path:
    return Path(results, PRIVATE.name, study, FOLDER, "write_report.json")


def path_for(log: str) -> Path | None:
    """Where the job with this log keeps its fingerprint. Another workflow's job has none."""
    found = re.fullmatch(rf"{PRIVATE.as_posix()}/([^/]+)/logs/(.+)\.log", log)
    return PRIVATE / found[1] / FOLDER / f"{found[2]}.json" if found else None


@contextmanager
def recording(job: Any) -> Iterator[None]:
    """Leave a fingerprint if the job succeeds. An input that changes meanwhile will not match."""
    path = path_for(job.log[0])
    if path is None:
        yield
        return
    if Fingerprint.read(path).outputs:
        Fingerprint().write(path)
    params, inputs = param_digests(job), {file: digest(file) for file in files_read(job)}
    yield
    outputs = {str(file): digest(file) for file in job.output}
    Fingerprint(params, inputs, outputs).write(path)


def param_digests(job: Any) -> dict[str, str]:
    """A mapping has one for each key too, so that a dry run can say which setting changed."""
    params = dict(job.params.items())
    for name, value in list(params.items()):
        if isinstance(value, Mapping):
            params |= {f"{name}.{key}": each for key, each in value.items()}
    return {name: digest_of(value) for name, value in params.items()}


def files_read(job: Any) -> list[str]:
    """The job's inputs, and any other file that its settings name."""
    named = (text for text in _texts(list(job.params)) if "." in text and os.path.isfile(text))  # noqa: PTH113
    return list(dict.fromkeys(map(str, [*job.input, *named])))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)


def digest(path: StrPath) -> str | None:
    """Of a file or a folder, wherever it is and whatever its time. None if it does not exist."""
    top = Path(path)
    if not top.exists():
        return None
    files = {file.relative_to(top).as_posix(): file for file in files_under(top)}
    for ending in (".wal", "-wal"):  # DuckDB and SQLite keep their latest changes in these
        if (journal := Path(f"{top}{ending}")).is_file() and journal.stat().st_size:
            files[ending] = journal
    stats = [file.stat() for file in files.values()]
    if sum(stat.st_size for stat in stats) > MOST_BYTES:
        return digest_of((list(files), [(stat.st_size, int(stat.st_mtime)) for stat in stats]))
    return digest_of({name: _content(file) for name, file in files.items()})


def digest_of(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _content(file: Path) -> str:
    if file.suffix == ".html":
        return hashlib.sha256(file.read_bytes().replace(NOTICE, b"")).hexdigest()
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
