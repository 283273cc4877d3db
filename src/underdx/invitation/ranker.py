"""A fitted study's way of ranking people for a test, and its file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from underdx.cohort.panel import Panel
from underdx.cohort.visits import NEGATIVE
from underdx.core.errors import InputError
from underdx.core.seeds import stream
from underdx.core.storage import StrPath, read_json, write_json
from underdx.hmm.model import FittedModel, _from_dict
from underdx.hmm.present import Chances, present_chances
from underdx.invitation.histories import Histories
from underdx.invitation.values import ValueModel
from underdx.records.model import DAYS_PER_MONTH, Records
from underdx.regression.formulas import variables

MOST_TESTS = 10_000  # of each result, from which the values' model learns
SHORTLIST = 40_000  # people who are scored in full at a time, if there are several times more


@dataclass(frozen=True, repr=False)
class Ranker:
    """Ranks people by the chance that a test would find disease now, with no refit."""

    model: FittedModel
    values: ValueModel | None
    # By covariate: its `usual` value, and its `levels` or `range`.
    covariates: dict[str, dict[str, Any]]
    settings: dict[str, Any]  # of the study: its intervals, stages, eligibility and source

    def __repr__(self) -> str:
        uses = "test histories and measured values" if self.values else "test histories"
        return f"<{type(self).__name__}, from the {uses} of {self.model.people:,} people>"

    @classmethod
    def of(
        cls, model: FittedModel, panel: Panel, study: Mapping[str, Any], synthetic: bool
    ) -> Self:
        """One that has yet to learn from any values."""
        about = {}
        for name, column in panel.covariates.items():
            if pd.api.types.is_numeric_dtype(column):
                usual = float(column.quantile(0.5, interpolation="lower"))
                about[name] = {"usual": usual, "range": [float(column.min()), float(column.max())]}
            else:
                counts = column.value_counts(sort=False)
                about[name] = {"usual": counts.idxmax(), "levels": counts.index.tolist()}
        keys = ("interval_months", "intervals", "stages", "eligibility")
        settings = {key: study[key] for key in keys} | {"source": study["reading"]}
        return cls(model, None, about, settings | {"synthetic": synthetic})

    def learn(self, histories: Histories, weight: np.ndarray, seed: int) -> Self:
        """With what the values add, judged by the tests of the people who have weight."""
        visits, rng = histories.visits, stream(seed, "invitation values")
        if visits.value is None:
            return self
        usable, positive = (visits.day > 0) & (weight[visits.person] > 0), visits.result != NEGATIVE
        stands_for = np.zeros(len(usable))
        for result in (positive, ~positive):
            if len(rows := np.flatnonzero(usable & result)):
                drawn = rng.permutation(rows)[:MOST_TESTS]
                stands_for[drawn] = len(rows) / len(drawn)
        tests = np.flatnonzero(stands_for)
        known = histories.before(visits.person[tests], visits.day[tests])
        chances = replace(self, values=None).chances(known)
        weights = (stands_for * weight[visits.person])[tests]
        return replace(self, values=ValueModel.learn(known, chances, positive[tests], weights))

    @property
    def horizon(self) -> float:
        """In days."""
        return self.settings["intervals"] * self.settings["interval_months"] * DAYS_PER_MONTH

    def histories(self, records: Records) -> Histories:
        return Histories.of(records, self.settings["eligibility"], self.horizon)

    def chances(self, histories: Histories, rough: bool = False) -> Chances:
        """Of people who have no positive test."""
        people, months = self.completed(histories.people), self.settings["interval_months"]
        chances = present_chances(self.model, people, histories.since_start(), months, rough)
        return self.values.apply(histories, chances) if self.values else chances

    def completed(self, people: pd.DataFrame) -> pd.DataFrame:
        """The covariates, with a usual value for a missing one, and within the cohort's range."""
        found = pd.DataFrame(index=people.index)
        for name in people.columns.intersection(list(self.covariates)):
            about, column = self.covariates[name], people[name]
            if "levels" in about:
                found[name] = pd.Categorical(column, about["levels"]).fillna(about["usual"])
            else:
                found[name] = column.fillna(about["usual"]).clip(*about["range"])
        return found

    def ranked(self, histories: Histories, tests: int) -> pd.DataFrame:
        """The list of `invite`. Equal chances are in the order of ids."""
        candidates = histories.take(np.flatnonzero(histories.invitable))
        best, chances = self._best(candidates, budget(tests))
        invited = candidates.take(best)
        people, completed = invited.people, self.completed(invited.people)
        day = people["start"] + invited.visits.end
        untested = invited.months_untested()
        table = {
            "id": people["id"].astype(object),
            "p_disease": chances.disease[best],
            "p_positive": chances.positive[best],
            "as_of": pd.to_datetime(np.floor(day), unit="D") if invited.dated else day,
            "months_followed": invited.visits.end / DAYS_PER_MONTH,
            "months_untested": np.where(np.isfinite(untested), untested, np.nan),
        }
        if self.values:
            table["last_value"] = invited.last_value()[0]
        assumed = np.full(len(best), "", object)
        for name in self.needed:
            changed = completed[name].to_numpy(object) != people[name].to_numpy(object)
            assumed[changed] += f", {name}"
        table["assumed"] = np.array([names[2:] or None for names in assumed], object)
        return pd.DataFrame(table | ({"synthetic": True} if self.settings["synthetic"] else {}))

    def save(self, path: StrPath) -> None:
        """Write it as versioned JSON.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.
        """
        content: dict[str, Any] = {"covariates": self.covariates, "settings": self.settings}
        content |= {"values": self.values and asdict(self.values), "model": self.model._to_dict()}
        write_json(path, "inviter", content)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read one. Opening a file runs none of its author's code.

        Parameters
        ----------
        path
            A file that `save` wrote, or a run's ``results/private/<study>/inviter.json``.

        Returns
        -------
        Self
            As it was saved.
        """
        stored = read_json(path, "inviter")
        try:
            values = stored["values"] and ValueModel(**stored["values"])
            model = _from_dict(stored["model"])
            return cls(model, values, stored["covariates"], stored["settings"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error}). Use the file underdx wrote.") from error

    def _best(self, candidates: Histories, tests: int) -> tuple[np.ndarray, Chances]:
        """The rows to invite, and chances that hold at least for those.

        A large cohort is put in order by one structure. All of them then score it from the top,
        until a whole shortlist adds nobody.
        """
        if len(candidates) < tests + 3 * SHORTLIST or len(self.model.members) == 1:
            chances = self.chances(candidates)
            return np.argsort(-chances.positive, kind="stable")[:tests], chances
        order = np.argsort(-self.chances(candidates, rough=True).positive, kind="stable")
        found = np.full((len(Chances._fields), len(order)), -1.0)
        for rows in np.split(order, range(tests + SHORTLIST // 2, len(order), SHORTLIST)):
            found[:, rows] = self.chances(candidates.take(rows))
            best = np.argsort(-Chances(*found).positive, kind="stable")[:tests]
            if not np.isin(best, rows).any():
                break
        return best, Chances(*found)

    @property
    def needed(self) -> list[str]:
        """The covariates that its chances depend on."""
        formulas = (f for each in self.model.members for f in each.specification.formulas.values())
        return list(dict.fromkeys(name for formula in formulas for name in variables(formula)))


def budget(tests: Any) -> int:
    whole = isinstance(tests, Real) and not isinstance(tests, bool) and float(tests).is_integer()
    if not whole or tests < 0:
        raise InputError(f"The number of tests is {tests!r}. Give a whole number, 0 or more.")
    return int(tests)
