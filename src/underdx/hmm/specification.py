"""Which hidden Markov model to fit, apart from any data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from underdx.config import checked
from underdx.errors import InputError


@dataclass(frozen=True)
class Specification:
    """A study's ``model`` settings. config/README.md describes each."""

    stages: tuple[str, ...]
    onset: str
    testing: str
    hazard: str
    spline_df: int
    tied: bool
    late_testing: str
    late_from: str
    late_constraint: bool
    progression: str
    entry_prevalence: str | None
    entry_stage: str | None  # None: every case at entry is in the first stage
    sensitivity: tuple[float | None, ...]  # by stage; None is estimated
    engine: str
    starts: int
    max_iterations: int | None

    @classmethod
    def from_settings(
        cls, settings: Mapping[str, Any], stages: Sequence[str] = ("early", "late")
    ) -> Specification:
        model = checked(settings, "model", "model")
        late_from = str(model.get("late_from", stages[-1]))
        if late_from not in stages[1:]:
            raise InputError(
                f"Config key model.late_from: '{late_from}' is not a stage after the first. "
                f"Use one of {', '.join(stages[1:])}."
            )
        entry_stage = str(model["entry_stage"])
        model.update(
            stages=tuple(stages),
            late_from=late_from,
            entry_prevalence=model.get("entry_prevalence"),
            entry_stage=None if entry_stage == "0" else entry_stage,
            sensitivity=_by_stage(model["sensitivity"], stages),
            max_iterations=model.get("max_iterations"),
        )
        return cls(**model)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Specification:
        return cls(**{**stored, **{key: tuple(stored[key]) for key in ("stages", "sensitivity")}})

    @property
    def formulas(self) -> dict[str, str]:
        keys = "onset", "testing", "late_testing", "progression", "entry_prevalence", "entry_stage"
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}


def _by_stage(given: Any, stages: Sequence[str]) -> tuple[float | None, ...]:
    values = given if isinstance(given, dict) else dict.fromkeys(stages, given)
    for stage in values:
        if stage not in stages:
            raise InputError(
                f"Config key model.sensitivity: '{stage}' is not a stage. Use {', '.join(stages)}."
            )
    return tuple(None if values.get(s) == "estimate" else float(values.get(s, 1)) for s in stages)
