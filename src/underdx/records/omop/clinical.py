"""Read each clinical table once, and hand its rows to the concept sets that ask for them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from underdx.records.omop.cdm import Cdm, Cursor
from underdx.records.omop.follow_up import People
from underdx.records.omop.rows import Rows
from underdx.records.omop.settings import DOMAINS, Request
from underdx.records.omop.vocabulary import ConceptSet
from underdx.records.reading.ids import among

_VALUES = (
    *("value_as_number", "value_as_concept_id", "operator_concept_id"),
    *("unit_concept_id", "unit_source_value"),
)


@dataclass(frozen=True)
class Found:
    """Some of the rows of one concept set, all of them of the study's people."""

    request: Request
    rows: Rows
    person: np.ndarray
    day: np.ndarray

    def take(self, rows: np.ndarray) -> "Found":
        if rows.all():
            return self
        return Found(self.request, self.rows.take(rows), self.person[rows], self.day[rows])


@dataclass
class Scan:
    cdm: Cdm
    people: People
    concepts: Mapping[str, ConceptSet]  # by config key
    others: int = 0  # tests and diagnoses of people who are not in the study

    def of(self, requests: Sequence[Request]) -> Iterator[Found]:
        for domain in dict.fromkeys(each.domain for each in requests):
            yield from self._table(domain, [each for each in requests if each.domain == domain])

    def _table(self, name: str, requests: list[Request]) -> Iterator[Found]:
        domain = DOMAINS[name]
        valued = name in ("measurement", "observation")
        # A code of the source's own vocabulary is found even if it was mapped to concept 0.
        searched = [domain.concept] if valued else [domain.concept, domain.source_concept]
        columns = ["person_id", domain.concept, domain.date]
        optional = [*searched[1:], *filter(None, [domain.end]), *(_VALUES if valued else ())]
        if any(request.role == "tests" for request in requests):
            columns.append("value_as_number")
            optional.append("routine")  # a site's own addition

        def select(some: Sequence[Request]) -> Cursor:
            union = sorted(
                {concept for each in some for concept in self.concepts[each.key].included}
            )
            where = dict.fromkeys(searched, union)
            return self.cdm.select(domain.table, columns, optional, where, self.people.only)

        events = [request for request in requests if request.gives_events]
        for rows in select(requests):
            person = self.people.roster.find(rows.ids("person_id"))
            concepts = [rows.ids(column) for column in searched]
            ours = person >= 0
            day = np.full(len(rows), np.nan)
            day[ours] = rows.take(ours).days(domain.date, self.people.dates)
            taken = np.zeros(len(rows), dtype=bool)
            for request in requests:
                wanted, excluded = (pa.array(ids, pa.int64()) for ids in self.concepts[request.key])
                matches = np.logical_or.reduce([among(ids, wanted) for ids in concepts])
                if len(excluded):  # as in Circe, no source code brings an excluded record back
                    matches &= ~among(concepts[0], excluded)
                if request.gives_events:  # a row is one event, of the first set to ask
                    matches &= ~taken
                    taken |= matches
                if matches.any():
                    yield Found(request, rows, person, day).take(matches & ours)
            self.others += int(np.count_nonzero(taken & ~ours))
        if events:
            self.others += select(events).left_behind()
