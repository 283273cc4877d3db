"""The cohort in discrete time, which is all that the models see."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from underdx.cohort.timing import in_widths
from underdx.cohort.visits import ENDED, NEGATIVE, UNTESTED, Visits
from underdx.core.storage import StrPath, read_json, write_json, write_parquet
from underdx.records.model import DAYS_PER_MONTH

__all__ = ["ENDED", "NEGATIVE", "UNTESTED", "Panel"]
VERSION = 3  # 2 added the visits and `exact`, and 3 `absent` and the weights


@dataclass(frozen=True)
class Panel:
    ids: np.ndarray  # (people,)
    covariates: pd.DataFrame  # a row per person: numbers or categories, none missing
    results: np.ndarray  # (people, intervals) int8
    followed: np.ndarray  # (people,) intervals of follow-up, not cut by a diagnosis
    died: np.ndarray  # (people,) bool: death ended follow-up before the horizon
    stages: tuple[str, ...] = ("early", "late")
    interval_months: float = 6.0
    visits: Visits | None = None
    exact: bool = False  # whether `followed` counts a last interval however short
    absent: pd.DataFrame | None = None  # whose value was missing, in the covariates with any
    # (people,) sampling weights, as `sampling.scaled` gives them. None if all count the same.
    weights: np.ndarray | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def intervals(self) -> int:
        return self.results.shape[1]

    @property
    def horizon(self) -> float:
        """In days."""
        return self.intervals * self.width

    @property
    def width(self) -> float:
        """Of an interval, in days."""
        return self.interval_months * DAYS_PER_MONTH

    @cached_property
    def last_share(self) -> np.ndarray:
        """How much of their last interval each person was followed for."""
        if not (self.exact and self.visits):
            return np.ones(len(self))
        return np.clip(in_widths(self.visits.end, self.width) - self.followed + 1, 0, 1)

    @cached_property
    def diagnosis_stage(self) -> np.ndarray:
        """1 for the first disease stage and so on; 0 without a diagnosis."""
        return np.maximum(self.results.max(axis=1), 0)

    @cached_property
    def diagnosed(self) -> np.ndarray:
        return self.diagnosis_stage > 0

    def lacks(self, name: str) -> np.ndarray:
        """Whose value of this covariate is an imputed one."""
        if self.absent is None or name not in self.absent:
            return np.zeros(len(self), dtype=bool)
        return self.absent[name].to_numpy()

    def counted(self, counts: np.ndarray | None = None) -> np.ndarray:
        """Each person's sampling weight, times their count in a resample or a fold."""
        counts = np.ones(len(self)) if counts is None else np.asarray(counts, dtype=float)
        return counts if self.weights is None else counts * self.weights

    def worth(self, counts: np.ndarray | None = None) -> float:
        """The factor that makes `counted` add up to the effective size of the whole cohort."""
        if self.weights is None:
            return 1.0
        counted = self.counted(counts)
        return float(counted.sum() / (counted @ self.weights))

    def take(self, rows: np.ndarray | slice) -> Panel:
        arrays = {key: getattr(self, key)[rows] for key in ("ids", "results", "followed", "died")}
        arrays["weights"] = None if self.weights is None else self.weights[rows]
        covariates = self.covariates.iloc[rows].reset_index(drop=True)
        visits = self.visits.take(rows) if self.visits else None
        absent = None if self.absent is None else self.absent.iloc[rows]
        return replace(self, covariates=covariates, visits=visits, absent=absent, **arrays)

    def save(self, folder: StrPath) -> None:
        path = Path(folder)
        histories = {f"result_{t + 1}": self.results[:, t] for t in range(self.intervals)}
        people = {"id": self.ids, "followed": self.followed, "died": self.died}
        people |= {} if self.weights is None else {"weight": self.weights}
        write_parquet(path / "histories.parquet", pd.DataFrame(people | histories))
        write_parquet(path / "covariates.parquet", self.covariates)
        if self.absent is not None:
            write_parquet(path / "absent.parquet", self.absent)
        about = {"stages": self.stages, "interval_months": self.interval_months}
        write_json(path / "panel.json", "panel", about | {"exact": self.exact}, VERSION)
        if self.visits:
            self.visits.save(path)

    @classmethod
    def load(cls, folder: StrPath) -> Panel:
        path = Path(folder)
        about = read_json(path / "panel.json", "panel", VERSION)
        people = pd.read_parquet(path / "histories.parquet")
        return cls(
            people["id"].to_numpy(),
            pd.read_parquet(path / "covariates.parquet").reindex(people.index),
            people.filter(like="result_").to_numpy(np.int8),
            people["followed"].to_numpy(),
            people["died"].to_numpy(),
            tuple(about["stages"]),
            about["interval_months"],
            Visits.load(path),
            about.get("exact", False),
            pd.read_parquet(absent) if (absent := path / "absent.parquet").exists() else None,
            weights=people["weight"].to_numpy() if "weight" in people else None,
        )
