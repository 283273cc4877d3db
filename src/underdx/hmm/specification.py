"""Which hidden Markov model to fit, apart from any data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from underdx.config.schema import checked, plain
from underdx.config.study import MODEL_FORMULAS
from underdx.core.errors import InputError

# These formulas can be 0, which leaves their part out of the model.
_OPTIONAL = ("entry_stage", "onset_stage", "testing_over_time", "testing_since_last", "last_visit")


@dataclass(frozen=True)
class Specification:
    """A study's ``model`` settings. config/README.md describes each.

    A formula of None leaves its part out, and a number of None is estimated. The defaults give the
    paper's model, which is all that a file of format version 1 can hold.
    """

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
    entry_stage: str | None
    sensitivity: tuple[float | None, ...]  # by stage
    engine: str
    starts: int
    max_iterations: int | None
    structure: str = "fixed"
    choose: tuple[str, ...] = ()
    timing: str = "intervals"
    steps_per_interval: int | None = None
    onset_stage: str | None = None
    false_positives: float | None = 0.0
    overstaging: bool = False
    regression: bool = False
    earlier_tests: bool = False
    prompted: bool = False
    testing_over_time: str | None = None
    testing_since_last: str | None = None
    last_visit: str | None = None
    classes: int = 1
    class_onset: bool = False
    death_ratio: tuple[float | None, ...] = ()  # by stage; empty leaves death out of the model
    chosen: bool = False  # by `auto`, which needs priors to compare even the paper's models
    access: int = 1  # levels
    shared_access: bool = False  # the reference has them too: `auto`'s rival to a barrier
    # By stage, or empty for none. None leaves it to the routine tests, if the events mark any.
    selection_ratio: tuple[float, ...] | None = ()
    selection_estimated: bool = False
    reference: tuple[tuple[str, Any], ...] = ()  # barriers hold for everybody who differs from it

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
        if "steps_per_interval" in model and model["timing"] != "exact":
            raise InputError("Config key model.steps_per_interval needs model.timing: exact.")
        death_ratio, false = _by_stage(model, "death_ratio", stages), model["false_positives"]
        selection = model.pop("selection_ratio", None)
        if selection not in (None, "estimate"):
            ratios = _by_stage({"selection_ratio": selection}, "selection_ratio", stages)
            model["selection_ratio"] = () if set(ratios) == {1} else ratios
        model.update(
            {key: None if str(model[key]) == "0" else str(model[key]) for key in _OPTIONAL},
            stages=tuple(stages),
            late_from=late_from,
            entry_prevalence=model.get("entry_prevalence"),
            sensitivity=_by_stage(model, "sensitivity", stages),
            death_ratio=() if set(death_ratio) == {1} else death_ratio,
            false_positives=None if false == "estimate" else float(false),
            max_iterations=model.get("max_iterations"),
            access=2 if model["access"] is True else max(int(model["access"]), 1),
            selection_ratio=model.get("selection_ratio"),
            selection_estimated=selection == "estimate",
        )
        return cls.from_dict(model)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Specification:
        tuples: Any = {key: tuple(v) for key, v in stored.items() if isinstance(v, list)}
        tuples["reference"] = tuple(map(tuple, stored.get("reference", ())))
        return cls(**{**stored, **tuples})

    def against(self, reference: Mapping[str, Any]) -> Specification:
        """With the group that no barrier holds for."""
        return replace(self, reference=tuple(plain(reference).items()))

    def settings(self) -> dict[str, Any]:
        """As a config would give it."""
        model: dict[str, Any] = asdict(self) | {key: getattr(self, key) or 0 for key in _OPTIONAL}
        for key in ("sensitivity", "death_ratio"):
            values = (v or "estimate" for v in model[key] or [1] * len(self.stages))
            model[key] = dict(zip(self.stages, values, strict=True))
        model["false_positives"] = (
            "estimate" if self.false_positives is None else self.false_positives
        )
        ratios = (float(f"{ratio:.3g}") for ratio in self.selection_ratio or ())
        model["selection_ratio"] = dict(zip(self.stages, ratios, strict=False)) or None
        model["choose"] = list(self.choose) if self.structure == "auto" else None
        return {
            key: value
            for key, value in model.items()
            if value is not None
            and key not in ("stages", "chosen", "reference", "selection_estimated", "shared_access")
        }

    @property
    def formulas(self) -> dict[str, str]:
        return {key: getattr(self, key) for key in MODEL_FORMULAS if getattr(self, key) is not None}

    @property
    def scheduled(self) -> bool:
        """Whether the chance of a test changes with time or with a person's past tests."""
        return bool(self.testing_over_time or self.testing_since_last)

    @property
    def selective(self) -> bool:
        """Whether a test's result has a say in whether it happens, outside the reference."""
        return any(ratio != 1 for ratio in self.selection_ratio or ())

    @property
    def barred(self) -> bool:
        """Whether those outside the reference meet a barrier that their covariates do not show."""
        return self.access > 1 or self.selective or self.selection_estimated

    @property
    def own_entry(self) -> bool:
        """Whether disease at entry has its own rate, in place of the first step's hazard."""
        return self.entry_prevalence is not None or self.earlier_tests or self.timing == "exact"

    @property
    def extended(self) -> bool:
        """Whether it goes past the paper's family of models. Such a model has weak priors."""
        disease = self.onset_stage or self.regression or self.earlier_tests or self.death_ratio
        testing = self.scheduled or self.prompted or self.last_visit or self.classes > 1
        errors = self.false_positives != 0 or self.overstaging
        other = self.barred or self.timing == "exact" or self.chosen
        return bool(disease or testing or errors or other)


def _by_stage(
    model: Mapping[str, Any], key: str, stages: Sequence[str]
) -> tuple[float | None, ...]:
    values = model[key] if isinstance(model[key], dict) else dict.fromkeys(stages, model[key])
    for stage in values:
        if stage not in stages:
            raise InputError(
                f"Config key model.{key}: '{stage}' is not a stage. Use {', '.join(stages)}."
            )
    return tuple(None if values.get(s) == "estimate" else float(values.get(s, 1)) for s in stages)
