"""One fit of the hidden Markov model, an average of such fits, and the file of either."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underdx.core.errors import InputError
from underdx.core.storage import StrPath, read_json, write_json
from underdx.hmm.chain import Chain
from underdx.hmm.estimates import estimates
from underdx.hmm.rates import Rates
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification
from underdx.hmm.structure import Structure
from underdx.hmm.timeline import Timeline
from underdx.hmm.wording import change_words

VERSION = 3  # each adds keys, whose defaults give the models of the one before


@dataclass(frozen=True)
class Start:
    """Where one starting point led."""

    converged: bool
    log_likelihood: float | None
    progression: float


@dataclass(frozen=True)
class Trial:
    """What the records said of one change to the structure."""

    change: dict[str, Any]  # fields of the `Specification`
    chosen: bool
    # Twice the log of the Bayes factor for it. None if it could not be fitted, as `note` explains.
    support: float | None
    note: str = ""


@dataclass(frozen=True)
class FittedModel:
    """One structure, with its estimates. Only a fit that converged becomes one of these."""

    structure: Structure
    theta: np.ndarray  # on the link scale, for scaled covariates
    log_likelihood: float
    people: int
    testing_mean: float  # the early-stage testing rate, averaged over the cohort
    mended: int  # negative tests dropped as impossible
    iterations: int
    fit_seconds: float  # processor time of the first start
    starts: tuple[Start, ...]
    merged: int = 0  # negative tests that share a step with another test, and count as one with it
    negatives: int = 0  # the negative tests that remain
    weight: float = 1.0  # in an `Average`
    support: float = 0.0  # twice the log of its Bayes factor against the best-fitting structure
    rehearsal: float | None = None  # truth over corrected, with the reference group's tests hidden
    # What multiplies each imputed chance, if the rehearsal imputed too many or too few, and its SE.
    shrinkage: float = 1.0
    shrinkage_error: float = 0.0

    @property
    def leading(self) -> FittedModel:
        """The single fit that the parameters belong to."""
        return self

    @property
    def others(self) -> tuple[FittedModel, ...]:
        return ()

    @property
    def trials(self) -> tuple[Trial, ...]:
        return ()

    @property
    def members(self) -> list[FittedModel]:
        """The single fits behind the outcome. Their weights add up to 1."""
        return [self if self.weight == 1 else replace(self, weight=1.0)]

    @property
    def specification(self) -> Specification:
        return self.structure.specification

    def parameters(self) -> dict[str, float]:
        """On the scale of the user's covariates. `estimates` explains the names."""
        values = {row.name: row.value for row in estimates(self.structure, self.theta)}
        model = self.specification
        if model.selection_estimated:
            ratios = zip(model.stages, model.selection_ratio or (), strict=True)
            values |= {f"selection_ratio_{stage}": ratio for stage, ratio in ratios}
        return {"testing_mean": self.testing_mean} | values

    def rates(self, covariates: pd.DataFrame, reference: Mapping[str, Any] | None = None) -> Rates:
        """These people's rates. With ``reference``, they are tested as if they had its values.

        They are those of a step, averaged over any classes, and without a schedule's effects.
        """
        matrix, grid = self.structure.matrix(covariates), self.structure.grid
        own = Chain(self.structure, self.theta, matrix, Timeline.blank(grid)).rates()
        if reference is None:
            return own
        return replace(own, testing=self.rates(at_reference(covariates, reference)[0]).testing)

    def summary(self) -> dict[str, Any]:
        """The content of a study's fit.json."""
        model, steps = self.specification, self.structure.grid.per_interval
        return {
            "people": self.people,
            "log_likelihood": self.log_likelihood,
            "converged": True,
            "engine": self.specification.engine,
            "fit_seconds": self.fit_seconds,
            "iterations": self.iterations,
            "parameters": len(self.theta),
            "model": model.settings()
            | ({"steps_per_interval": steps} if model.timing == "exact" else {}),
            "structures": [
                {"weight": round(fit.weight, 2), "differs": _differing(fit.specification, model)}
                for fit in self.members
            ],
            "priors": model.extended,
            "selection_estimated": model.selection_estimated,
            "merged_tests": self.merged,
            "merged": round(self.merged / max(self.merged + self.negatives, 1), 2),
            "evidence": self.evidence(),
            "rehearsed": self.rehearsal is not None,
            "shrinkage": round(self.shrinkage, 2),
        }

    def evidence(self) -> list[dict[str, Any]]:
        """For each part that `auto` tried: twice its log Bayes factor, or why it has none."""
        found: dict[str, dict[str, Any]] = {}
        for trial in self.trials:
            part, added = change_words(trial.change)
            support = None if trial.support is None else round(trial.support * (2 * added - 1))
            if support is not None or (added and part not in found):
                found[part] = {"part": part, "support": support, "note": trial.note}
        return list(found.values())

    def save(self, path: StrPath) -> None:
        """Write the model as versioned JSON.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.
        """
        write_json(path, "hmm", {"parameters": self.parameters(), **self._to_dict()}, VERSION)

    def _to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "structure": self.structure.to_dict(),
            "theta": dict(zip(self.structure.names, self.theta.tolist(), strict=True)),
            "starts": [asdict(start) for start in self.starts],
            "others": [other._to_dict() for other in self.others],
            "trials": [asdict(trial) for trial in self.trials],
        }

    @classmethod
    def load(cls, path: StrPath) -> FittedModel:
        """Read a model. Opening a file runs none of its author's code.

        Parameters
        ----------
        path
            A file that `save` wrote, in this version of underdx or an earlier one.

        Returns
        -------
        FittedModel
            The model as it was saved.
        """
        stored = read_json(path, "hmm", VERSION)
        stored.pop("parameters", None)  # there for people to read; theta is the model
        try:
            return _from_dict(stored)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error}). Fit the model again.") from error


@dataclass(frozen=True)
class Average(FittedModel):
    """What `structure: auto` gives: an outcome that is averaged over several fits.

    Wherever one set of parameters is wanted, it stands in for the fit with the most weight.
    """

    others: tuple[FittedModel, ...] = ()  # the rest of the plausible structures
    trials: tuple[Trial, ...] = ()  # every change that was tried
    lost: float = 0.0  # the weight of the structures whose final fit failed

    @classmethod
    def of(cls, fits: Sequence[FittedModel], **about: Any) -> Average:
        """The first fit leads. ``about`` sets any other field."""
        return cls(**_single(fits[0]) | about, others=tuple(fits[1:]))

    @cached_property
    def leading(self) -> FittedModel:
        return FittedModel(**_single(self))

    @property
    def members(self) -> list[FittedModel]:
        return [fit for fit in (self.leading, *self.others) if fit.weight > 0]


def _differing(model: Specification, base: Specification) -> dict[str, Any]:
    """The settings that ``base`` does not share. None stands for one that only ``base`` has."""
    own, other = model.settings(), base.settings()
    return {key: own.get(key) for key in own | other if own.get(key) != other.get(key)}


def _single(model: FittedModel) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(FittedModel)}


def _from_dict(stored: dict[str, Any]) -> FittedModel:
    structure = Structure.from_dict(stored["structure"])
    parts: dict[str, Any] = stored | {
        "structure": structure,
        "theta": np.array([stored["theta"][name] for name in structure.names], dtype=float),
        "starts": tuple(Start(**start) for start in stored["starts"]),
    }
    others = tuple(map(_from_dict, parts.pop("others", ())))
    trials = tuple(Trial(**trial) for trial in parts.pop("trials", ()))
    if others or trials or "lost" in parts:
        return Average(**parts, others=others, trials=trials)
    return FittedModel(**parts)


def save_refits(folder: StrPath, refits: Mapping[int, FittedModel]) -> None:
    """A file for each imputation's model."""
    for number, model in refits.items():
        model.save(Path(folder) / f"{number}.json")


def load_refits(folder: StrPath) -> dict[int, FittedModel]:
    numbers = sorted(int(path.stem) for path in Path(folder).glob("[0-9]*.json"))
    return {number: FittedModel.load(Path(folder) / f"{number}.json") for number in numbers}
