"""Expand concept sets as OHDSI's Circe does, and look up the names of concepts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from underdx.core.errors import InputError
from underdx.records.model import Account
from underdx.records.omop.cdm import Cdm
from underdx.records.omop.concept_sets import Item
from underdx.records.omop.rows import Rows

_ELSEWHERE = "If the whole vocabulary is in another schema, name it in source.vocabulary_schema."


class ConceptSet(NamedTuple):
    included: list[int]
    excluded: list[int]


def expand(cdm: Cdm, sets: Mapping[str, Sequence[Item]], account: Account) -> dict[str, ConceptSet]:
    """The concepts of each set, by config key. Each vocabulary table is read once at most.

    Unlike Circe, it keeps a concept that a partial vocabulary lacks, since records may use it.
    """
    children = _descendants(cdm, sets, account)

    def family(item: Item) -> set[int]:
        return {item.concept, *(children[item.concept] if item.descendants else ())}

    sources: dict[int, set[int]] = defaultdict(set)
    if key := next((key for key, items in sets.items() if any(i.mapped for i in items)), None):
        cdm.require("concept_relationship", f"includeMapped in {key}")
        targets = {c for items in sets.values() for i in items if i.mapped for c in family(i)}
        sources = _mapped_to(cdm, targets)
        if not sources:  # a whole vocabulary maps every standard concept to itself
            text = f"The table concept_relationship maps no code to the concepts in {key}."
            account.warn("source_codes", f"{text} Use standard concepts. {_ELSEWHERE}")
    expanded = {}
    for key, items in sets.items():
        included, excluded = set[int](), set[int]()
        for item in sorted(items, key=lambda item: not item.excluded):
            # The codes of an excluded concept stay out, or its unmapped records would count.
            concepts = family(item) if item.excluded else family(item) - excluded
            concepts = concepts.union(*(sources[c] for c in concepts if item.mapped))
            (excluded if item.excluded else included).update(concepts)
        if not included - excluded:
            cause = "its exclusions leave no concept" if excluded else "it includes no concept"
            raise InputError(
                f"Config key {key}: the concept set is empty, as {cause}. Add concepts to it."
            )
        expanded[key] = ConceptSet(sorted(included - excluded), sorted(excluded))
    return expanded


def _descendants(
    cdm: Cdm, sets: Mapping[str, Sequence[Item]], account: Account
) -> dict[int, set[int]]:
    roots = {key: {i.concept for i in items if i.descendants} for key, items in sets.items()}
    roots = {key: concepts for key, concepts in roots.items() if concepts}
    children: dict[int, set[int]] = defaultdict(set)
    if not roots:
        return children
    cdm.require("concept_ancestor", f"finding the descendants in {next(iter(roots))}")
    columns = ("ancestor_concept_id", "descendant_concept_id")
    where = {columns[0]: sorted(set().union(*roots.values()))}
    rows = cdm.select("concept_ancestor", columns, where=where).whole()
    ancestors, descendants = (rows.concepts(name).tolist() for name in columns)
    retired = set()
    if descendants and cdm.has("concept"):
        listed = _concepts(cdm, descendants, "invalid_reason")
        retired = set(listed.concepts("concept_id")[~_valid(listed)].tolist())
    for ancestor, descendant in zip(ancestors, descendants, strict=True):
        children[ancestor] |= {descendant} - retired
    for key, concepts in roots.items():
        # A whole vocabulary lists every standard concept as its own descendant.
        if absent := sorted(concepts - set(ancestors)):
            account.warn(
                "source_codes",
                f"The table concept_ancestor lacks {len(absent)} of the concepts in {key}, such "
                f"as {absent[0]}, so their descendants were not found. Use standard concepts and "
                f"a whole vocabulary, or list the descendants. {_ELSEWHERE}",
            )
    return children


def _mapped_to(cdm: Cdm, targets: set[int]) -> dict[int, set[int]]:
    columns = ("concept_id_1", "concept_id_2", "relationship_id")
    where = {"concept_id_2": sorted(targets)}
    rows = cdm.select("concept_relationship", columns, ["invalid_reason"], where).whole()
    rows = rows.take(rows.column("relationship_id").rows_matching("maps to") & _valid(rows))
    sources = defaultdict(set)
    for source, target in zip(*(rows.concepts(name).tolist() for name in columns[:2]), strict=True):
        sources[target].add(source)
    return sources


def _valid(rows: Rows) -> np.ndarray:
    return ~rows.column("invalid_reason").rows_matching("d|u")


def _concepts(cdm: Cdm, ids: Iterable[int], column: str) -> Rows:
    return cdm.select("concept", ["concept_id"], [column], {"concept_id": sorted(set(ids))}).whole()


def look_up(cdm: Cdm, ids: Sequence[int], column: str) -> dict[int, str]:
    """The name or the code of those concepts that the vocabulary has."""
    if not ids or not cdm.has("concept"):
        return {}
    rows = _concepts(cdm, ids, column)
    found = zip(rows.concepts("concept_id").tolist(), rows.cells(column).to_pylist(), strict=True)
    return {concept: str(text).strip() for concept, text in found if text}
