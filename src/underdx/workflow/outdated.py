"""Keep what is out of date from looking current, without losing anything.

A run that starts moves the shareable files that it outdates to the private folder, and deletes
them there once it has succeeded. A run that fails before it can start moves nothing, because the
inputs may be gone for good. It only puts a notice on the reports.
"""

import os
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from underdx.core.errors import InputError
from underdx.core.storage import StrPath, atomic, read_json, write_json
from underdx.workflow.fingerprints import FOLDER, NOTICE, PRIVATE, Fingerprint, digest, digest_of

RESULTS = PRIVATE.parent
PAGES = ("report.html", "tables.html")


def is_shareable(file: StrPath) -> bool:
    path = Path(file)
    inside = path.is_relative_to(RESULTS) and ".." not in path.parts
    return inside and not path.is_relative_to(PRIVATE)


def folder_of(file: StrPath) -> str:
    """The study, `simulation` or `paper`."""
    return Path(file).parts[1 if is_shareable(file) else 2]


class Folders:
    """The folders under results/. Several configs can share it, so each remembers its own."""

    def __init__(self, configfiles: Iterable[StrPath]) -> None:
        self.config = [_from_here(file) for file in configfiles]
        self.settings: dict[str, str] = {}  # a digest for each study, once the config is accepted
        self.claimed: set[str] = set()  # those that this run works in
        self.moved: set[str] = set()
        self.messages: dict[str, None] = {}

    def expect(self, config: Mapping[str, Any]) -> None:
        shared = config["seed"], config["disclosure"]
        self.settings = {name: digest_of((own, shared)) for name, own in config["studies"].items()}

    def is_ours(self, name: str) -> bool:
        return name in self.claimed or _state(name).get("config") == self.config

    def shareable_files(self) -> list[str]:
        paths = (path for name in self.claimed for path in (RESULTS / name).rglob("*"))
        return [path.as_posix() for path in paths if path.is_file()]

    def withdraw(self, file: str) -> None:
        _move(Path(file), _kept(file, "outdated"))
        self.moved.add(file)

    def rescue(self, file: str) -> None:
        place = _kept(file, f"edited/{time.strftime('%Y-%m-%d_%H%M%S')}")
        _move(Path(file), place)
        self.messages[f"{file} was changed after underdx wrote it. It is kept as {place}."] = None

    def confirm(self, files: Iterable[str]) -> None:
        """These are current after all."""
        for page in map(Path, files):
            if page.name in PAGES and page.exists():
                _set_notice(page, shown=False)

    def save(self, whole: bool) -> None:
        for name in self.claimed | set(map(folder_of, self.moved)):
            was = _state(name)
            moved = {file for file in self.moved if folder_of(file) == name}
            now = was | {"outdated": sorted(moved.union(was.get("outdated", [])))}
            if name in self.claimed:
                now["config"] = self.config
                # A target such as `check` can leave the report of other settings in place.
                if whole or not (RESULTS / name / PAGES[0]).exists():
                    now["settings"] = self.settings.get(name)
            if now != was:
                write_json(PRIVATE / name / "folder.json", "folder", now)

    def discard_replaced(self, whole: bool) -> None:
        """After a run that succeeded. The files of a study that has left the config are kept."""
        for name in self.claimed:
            state = _state(name)
            gone = {file for file in state.get("outdated", []) if whole or Path(file).exists()}
            for file in filter(is_shareable, gone):
                _kept(file, "outdated").unlink(missing_ok=True)
                _prune(_kept(file, "outdated").parent)
            if gone:
                state["outdated"] = sorted({*state["outdated"]} - gone)
                write_json(PRIVATE / name / "folder.json", "folder", state)
            self.moved -= gone

    def mark_reports(self) -> None:
        """After a run that could not start. An input that is only missing outdates nothing."""
        for name in sorted(page.parent.name for page in RESULTS.glob(f"*/{PAGES[0]}")):
            state = _state(name)
            ours = name in self.settings or state.get("config") == self.config
            same = state.get("settings", "") == self.settings.get(name)
            if ours and (not same or _has_changed_inputs(name)):
                with suppress(OSError):
                    for page in PAGES:
                        _set_notice(RESULTS / name / page, shown=True)
                    self.messages[f"The results in {RESULTS / name} may be out of date."] = None

    def news(self) -> list[str]:
        moved = [
            f"What was out of date in {RESULTS / name} is now in {PRIVATE / name / 'outdated'}."
            for name in sorted(set(map(folder_of, self.moved)))
        ]
        return [*self.messages, *moved]


def _state(name: str) -> dict[str, Any]:
    try:
        return read_json(PRIVATE / name / "folder.json", "folder")
    except InputError:
        return {}


def _has_changed_inputs(name: str) -> bool:
    jobs = map(Fingerprint.read, (PRIVATE / name / FOLDER).rglob("*.json"))
    inputs = {each for job in jobs for each in job.inputs.items()}
    given = ((file, was) for file, was in inputs if not Path(file).is_relative_to(RESULTS))
    return any(digest(file) not in (None, was) for file, was in given)


def _from_here(file: StrPath) -> str:
    """Relative if it is in the working folder, so that the folder can be moved."""
    path, here = Path(file).resolve(), Path.cwd().resolve()
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()


def _kept(file: str, where: str) -> Path:
    below = Path(file).parts[2:] if is_shareable(file) else Path(file).parts[3:]
    return Path(PRIVATE, folder_of(file), where, *below)


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(path, place)  # results/private may be on another disk
    _prune(path.parent)


def _prune(folder: Path) -> None:
    with suppress(OSError):
        while folder != RESULTS:
            folder.rmdir()
            folder = folder.parent


def _set_notice(page: Path, shown: bool) -> None:
    """The page keeps its time, so that Snakemake sees no change."""
    was, times = page.read_bytes(), page.stat()
    now = was.replace(NOTICE, b"")
    if shown:
        now = re.sub(rb"<body[^>]*>", lambda tag: tag[0] + NOTICE, now, count=1)
    if now != was:
        with atomic(page) as partial:
            partial.write_bytes(now)
            os.utime(partial, ns=(times.st_atime_ns, times.st_mtime_ns))
