"""What steps hand on to one another, and the files that hold it between a workflow's jobs.

A step asks for a product by name, and never knows whether it came from a file or from memory.
Readers and writers are named as text, so that a job loads only those that it needs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from underdx.config.saved_models import RISK_MODELS_VERSION
from underdx.core.paths import PACKAGE
from underdx.core.storage import StrPath, read_json, write_json

if TYPE_CHECKING:
    import pandas as pd

    from underdx.cohort.imputations import Imputations
    from underdx.cohort.panel import Panel
    from underdx.cohort.selection import Completed, Selection
    from underdx.config.settings import Study
    from underdx.hmm.model import FittedModel
    from underdx.invitation.ranker import Ranker
    from underdx.prediction.outcomes import Outcome
    from underdx.prediction.resamples import Resamples
    from underdx.prediction.training import Training
    from underdx.records.model import Records

# What a step returns: its products and tables by name, and its warnings under "notices".
Made = dict[str, Any]


class Products:
    """What a step is given. A job reads a file at each use, so that a step can let go of it."""

    records: Records
    selection: Selection
    provenance: dict[str, Any]
    completed: Completed  # the first imputation of missing values
    imputations: Imputations  # the others
    panel: Panel
    model: FittedModel
    refits: dict[int, FittedModel]  # by imputation
    fit: dict[str, Any]  # the model's summary
    outcomes: pd.DataFrame
    by_imputation: dict[int, Outcome]
    first_outcome: dict[int, Outcome]
    training: Training
    resamples: Resamples
    inviter: Ranker
    truth: pd.DataFrame | None  # only a stand-in has one

    # These say how to run, and have no file.
    threads: int
    numbers: range  # of the resamples to draw

    def get(self, name: str) -> Any:
        raise NotImplementedError

    def table(self, name: str) -> pd.DataFrame:
        return self.get(name)

    if not TYPE_CHECKING:  # or a misspelt name would pass the type checker

        def __getattr__(self, name: str) -> Any:
            if name not in Products.__annotations__:
                raise AttributeError(name)
            return self.get(name)


@dataclass(frozen=True)
class File:
    paths: str  # in the study's folder, with spaces between them. A folder has no suffix.
    reader: str = ""  # of the paths. Without one, this is plain JSON.
    writer: str | None = ""  # of a path and the value. The default is its `save`; None is a view.
    within: str = ""  # the product whose folder this shares
    shared: bool = False  # in results/<study>/, not results/private/<study>/
    version: int = 1  # of plain JSON

    @property
    def modules(self) -> set[Path]:
        names = (each.partition(":")[0] for each in (self.reader, self.writer) if each)
        return {PACKAGE / f"{name.replace('.', '/')}.py" for name in names}


_OUTCOMES = "prediction.outcomes"
FILES = {
    "records": File("records", "records.model:Records.load"),
    "selection": File("selection", "cohort.selection:Selection.load"),
    "provenance": File("provenance.json"),
    "completed": File("completed", "cohort.selection:Completed.load"),
    "imputations": File("completed", "cohort.imputations:Imputations.load", within="completed"),
    "panel": File("panel", "cohort.panel:Panel.load"),
    "model": File("model.json", "hmm.model:FittedModel.load"),
    "refits": File("refits", "hmm.model:load_refits", "hmm.model:save_refits"),
    "fit": File("fit.json"),
    "outcomes": File("outcomes.parquet", "core.storage:read_parquet", "core.storage:write_parquet"),
    "by_imputation": File(
        "outcomes_by_imputation", f"{_OUTCOMES}:load_outcomes", f"{_OUTCOMES}:save_outcomes"
    ),
    "first_outcome": File(
        "outcomes_by_imputation", f"{_OUTCOMES}:load_first_outcome", None, within="by_imputation"
    ),
    "training": File(
        "trained_models.json validation_models.json", "prediction.training:Training.load"
    ),
    "resamples": File("bootstrap/{first}-{last}.json", "prediction.resamples:load_blocks"),
    "inviter": File("inviter.json", "invitation.ranker:Ranker.load"),
    "truth": File("truth.parquet", "prediction.evaluation:read_truth"),
    "shared_fit": File("fit.json", shared=True),
    "risk_models": File("risk_models.json", version=RISK_MODELS_VERSION),  # with the verdict
    "shared_risk_models": File("risk_models.json", shared=True, version=RISK_MODELS_VERSION),
    "shared_provenance": File("provenance.json", shared=True),
}


def file_of(name: str) -> File:
    """Any name that is not in `FILES` is ``notices_<step>``, a table, or ``shared_<table>``."""
    if name in FILES:
        return FILES[name]
    if (kind := name.removeprefix("notices_")) != name:
        return File(
            f"notices/{kind}.json", "core.notices:load_notices", "core.notices:save_notices"
        )
    table = name.removeprefix("shared_")
    stores = "core.storage:read_labelled", "core.storage:write_csv"
    return File(f"tables/{table}.csv", *stores, shared=table != name)


def paths_of(names: Sequence[str], private: StrPath, public: StrPath) -> dict[str, list[str]]:
    """Where these products are, in a study's two folders."""
    files = {file_of(name).within or name: file_of(name) for name in names}
    return {
        name: [f"{public if file.shared else private}/{path}" for path in file.paths.split()]
        for name, file in files.items()
    }


class Stored(Products):
    """Products in files. ``paths`` is as from `paths_of`, and ``values`` have no file."""

    def __init__(self, paths: Mapping[str, str | Sequence[str]], **values: Any) -> None:
        self._paths, self._values = paths, values

    def get(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        file, paths = self._locate(name)
        if not file.reader:
            return read_json(paths[0], name.removeprefix("shared_"), file.version)
        return _function(file.reader)(*paths)

    def put(self, made: Made) -> None:
        for name, value in made.items():
            file, paths = self._locate(name)
            if file.writer is None:
                continue
            if file.writer:
                _function(file.writer)(*paths, value)
            elif file.reader:
                value.save(*paths)
            else:
                write_json(paths[0], name.removeprefix("shared_"), value, file.version)

    def _locate(self, name: str) -> tuple[File, Sequence[str]]:
        file = file_of(name)
        if (paths := self._paths.get(file.within or name)) is None:
            raise LookupError(
                f"'{name}' is not among the step's files. Add it to steps/plan.py, or if it is a "
                "new table, declare it."
            )
        return file, [paths] if isinstance(paths, str) else paths


def perform(step: str, study: Study, given: Products, notices: str) -> Made:
    """Call a step's function. ``notices`` is the name to give its warnings."""
    made = _function(f"steps.{step}:{step}")(study, given)
    return {f"notices_{notices}" if name == "notices" else name: v for name, v in made.items()}


def _function(name: str) -> Any:
    return resolve_name(f"underdx.{name}")
