"""`Inviter`, which ranks new people with a saved model."""

from os import PathLike

import pandas as pd

from underdx.core.storage import StrPath
from underdx.invitation.histories import Histories
from underdx.invitation.ranker import Ranker, budget
from underdx.records.reading.table import as_frame
from underdx.records.tables.frames import own_ids
from underdx.records.tables.new_people import read_new_people


class Inviter(Ranker):
    """A study's way of choosing whom to test, for people who were not in it.

    It holds exact estimates and the range of each covariate, so keep its file private.
    """

    def read(
        self, people: pd.DataFrame | StrPath, events: pd.DataFrame | StrPath | None
    ) -> Histories:
        """New people, from tables in the form of the study's own."""
        names = dict.fromkeys([*self.needed, *self.settings["eligibility"]])
        known = {name: self.covariates[name].get("levels") for name in names}
        return self.histories(read_new_people(people, events, known, self.settings))

    def invite(
        self, tests: int, people: pd.DataFrame | StrPath, events: pd.DataFrame | StrPath | None
    ) -> pd.DataFrame:
        """List the living, undiagnosed people whose test would most likely be positive now.

        Parameters
        ----------
        tests
            How many people to invite. If there are fewer, all are listed.
        people
            A table or file in the form of the study's own. ``end`` is each person's present.
        events
            Their tests so far, or None if they have had none.

        Returns
        -------
        pandas.DataFrame
            Best first: ``id``, the chance of disease (``p_disease``) and of a positive test
            (``p_positive``), the day that they are ``as_of``, ``months_followed``,
            ``months_untested``, any ``last_value``, and the covariates that were ``assumed``.
        """
        tests = budget(tests)
        if isinstance(people, str | PathLike):
            return self.ranked(self.read(people, events), tests)
        people = as_frame(people, "The people table")
        table = self.ranked(self.read(people, events), tests)
        return table.assign(id=own_ids(people, self.settings["source"], table["id"].to_numpy()))
