"""A fitted hidden Markov model, and its file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from underdx.errors import InputError
from underdx.hmm.estimates import estimates
from underdx.hmm.rates import Rates
from underdx.hmm.reference import at_reference
from underdx.hmm.specification import Specification
from underdx.hmm.structure import Structure
from underdx.storage import StrPath, read_json, write_json


@dataclass(frozen=True)
class Start:
    """Where one starting point led."""

    converged: bool
    log_likelihood: float | None
    progression: float


@dataclass(frozen=True)
class FittedModel:
    """Only a fit that converged becomes one of these."""

    structure: Structure
    theta: np.ndarray  # on the link scale, for scaled covariates
    log_likelihood: float
    people: int
    testing_mean: float  # the early-stage testing rate, averaged over the cohort
    mended: int  # negative tests dropped as impossible
    iterations: int
    fit_seconds: float  # processor time of the first start
    starts: tuple[Start, ...]

    @property
    def specification(self) -> Specification:
        return self.structure.specification

    def parameters(self) -> dict[str, float]:
        """On the scale of the user's covariates. `estimates` explains the names."""
        values = {row.name: row.value for row in estimates(self.structure, self.theta)}
        return {"testing_mean": self.testing_mean} | values

    def rates(self, covariates: pd.DataFrame, reference: Mapping[str, Any] | None = None) -> Rates:
        """These people's rates. With ``reference``, they are tested as if they had its values."""
        own = self.structure.rates(self.theta, self.structure.matrix(covariates))
        if reference is None:
            return own
        return replace(own, testing=self.rates(at_reference(covariates, reference)[0]).testing)

    def summary(self) -> dict[str, Any]:
        """The content of a study's fit.json."""
        return {
            "people": self.people,
            "log_likelihood": self.log_likelihood,
            "converged": True,
            "engine": self.specification.engine,
            "fit_seconds": self.fit_seconds,
            "iterations": self.iterations,
            "parameters": len(self.theta),
        }

    def save(self, path: StrPath) -> None:
        content = {name: getattr(self, name) for name in self.__dataclass_fields__} | {
            "structure": self.structure.to_dict(),
            "theta": dict(zip(self.structure.names, self.theta.tolist(), strict=True)),
            "starts": [asdict(start) for start in self.starts],
        }
        write_json(path, "hmm", {"parameters": self.parameters(), **content})

    @classmethod
    def load(cls, path: StrPath) -> FittedModel:
        stored = read_json(path, "hmm")
        stored.pop("parameters", None)  # there for people to read; theta is the model
        try:
            structure = Structure.from_dict(stored.pop("structure"))
            by_name = stored.pop("theta")
            theta = np.array([by_name[name] for name in structure.names], dtype=float)
            starts = tuple(Start(**start) for start in stored.pop("starts"))
            return cls(structure=structure, theta=theta, starts=starts, **stored)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error}). Fit the model again.") from error
