"""The cohort in discrete time, which is all that the models see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from underdx.storage import StrPath, read_json, write_json, write_parquet

# A result of k >= 1 is a diagnosis in disease stage k.
NEGATIVE = 0
UNTESTED = -1
ENDED = -2  # after the diagnosis, or after follow-up


@dataclass(frozen=True)
class Panel:
    ids: np.ndarray  # (people,)
    covariates: pd.DataFrame  # a row per person: numbers or categories, none missing
    results: np.ndarray  # (people, intervals) int8
    followed: np.ndarray  # (people,) intervals of follow-up, 1 or more, not cut by a diagnosis
    died: np.ndarray  # (people,) bool: death ended follow-up before the horizon
    stages: tuple[str, ...] = ("early", "late")
    interval_months: float = 6.0

    def __len__(self) -> int:
        return len(self.results)

    @property
    def intervals(self) -> int:
        return self.results.shape[1]

    @cached_property
    def diagnosis_stage(self) -> np.ndarray:
        """1 for the first disease stage and so on; 0 without a diagnosis."""
        return np.maximum(self.results.max(axis=1), 0)

    @cached_property
    def diagnosed(self) -> np.ndarray:
        return self.diagnosis_stage > 0

    def take(self, rows: np.ndarray | slice) -> Panel:
        return Panel(
            self.ids[rows],
            self.covariates.iloc[rows].reset_index(drop=True),
            self.results[rows],
            self.followed[rows],
            self.died[rows],
            self.stages,
            self.interval_months,
        )

    def save(self, folder: StrPath) -> None:
        path = Path(folder)
        histories = {f"result_{t + 1}": self.results[:, t] for t in range(self.intervals)}
        people = {"id": self.ids, "followed": self.followed, "died": self.died}
        write_parquet(path / "histories.parquet", pd.DataFrame(people | histories))
        write_parquet(path / "covariates.parquet", self.covariates)
        about = {"stages": self.stages, "interval_months": self.interval_months}
        write_json(path / "panel.json", "panel", about)

    @classmethod
    def load(cls, folder: StrPath) -> Panel:
        path = Path(folder)
        about = read_json(path / "panel.json", "panel")
        people = pd.read_parquet(path / "histories.parquet")
        return cls(
            people["id"].to_numpy(),
            pd.read_parquet(path / "covariates.parquet").reindex(people.index),
            people.filter(like="result_").to_numpy(np.int8),
            people["followed"].to_numpy(),
            people["died"].to_numpy(),
            tuple(about["stages"]),
            about["interval_months"],
        )
