"""An OMOP database becomes records."""

import hashlib
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from underdx.core.errors import InputError
from underdx.records.grading import results
from underdx.records.grading.assay import warn_of_no_records
from underdx.records.model import TEXT, Account, Records, fingerprint
from underdx.records.omop import settings
from underdx.records.omop.cdm import open_cdm
from underdx.records.omop.clinical import Scan
from underdx.records.omop.concept_sets import read_items
from underdx.records.omop.covariates import CovariateCollector, person_columns
from underdx.records.omop.events import EventCollector
from underdx.records.omop.follow_up import read_people
from underdx.records.omop.routine import Occasions
from underdx.records.omop.settings import DOMAINS, Request
from underdx.records.omop.store import Place
from underdx.records.omop.vocabulary import ConceptSet, expand
from underdx.records.reading.headers import fold, missing_column

_OTHER_COLUMNS = ("value_as_number", "value_as_concept_id", "death_date", "cohort_start_date")


def extract_records(
    source: Mapping[str, Any], stages: Sequence[Mapping[str, Any]], threads: int = 1
) -> Records:
    """``source`` has its defaults filled in."""
    account, meanings = Account(), results.meanings(stages)
    requests, columns = _in_order(source, meanings), person_columns(source)
    items = {each.key: read_items(each.concepts, each.key) for each in requests}
    with open_cdm(source, threads) as cdm:
        account.note(f"The records come from an OMOP database in {cdm.store.kind}.")
        tables = dict.fromkeys(("person", "observation_period"), "every study")
        for request in requests:
            tables.setdefault(DOMAINS[request.domain].table, request.key)
        _check_listed_columns(source, [cdm.require(*each) for each in tables.items()])
        concepts = expand(cdm, items, account)
        _check_tests_differ(requests, concepts)
        people = read_people(cdm, columns, account)
        occasions = Occasions(source.get("routine"))
        events = EventCollector(cdm, people, meanings, occasions, account)
        covariates = CovariateCollector(cdm, people, account)
        collectors: dict[str, Any] = {"covariates": covariates, "routine": occasions}
        scan, matched = Scan(cdm, people, concepts), set()
        for found in scan.of(requests):
            collectors.get(found.request.role, events).add(found)
            if len(found.day):
                matched.add(found.request.key)
        for request in requests:
            size = len(concepts[request.key].included)
            account.note(f"The concept set {request.key} has {size:,} concept{'s' * (size > 1)}.")
            if request.key not in matched:
                warn_of_no_records(request.key, account)
        person, day, result, optional = events.finish(scan.others)
        baseline = covariates.finish()
        for note in cdm.store.notes:
            account.note(note)

    follow_up = {"start": people.start, "end": people.end, "died": people.died}
    ids = pa.array(people.roster.ids).cast(pa.large_string())
    table = pd.DataFrame({"id": pd.array(ids, TEXT), **follow_up, **baseline}, copy=False)
    rows = {
        "id": pd.array(ids.take(person), TEXT),
        "time": day.astype(float),
        "result": pd.Categorical.from_codes(result, meanings),
        **optional,
    }
    summed = (
        person,
        day,
        result,
        *optional.values(),
    )
    extracted = _checksum(people.roster.ids, table.drop(columns="id"), *summed)
    return account.records(
        table,
        pd.DataFrame(rows, copy=False),
        inputs=[extracted, *map(fingerprint, settings.concept_files(source))],
        synthetic=source["synthetic"],
        dated=True,
    )


def _in_order(source: Mapping[str, Any], meanings: Sequence[str]) -> list[Request]:
    """Later stages first, as a code that is in two sets counts for the first."""
    stage = {n: at for at, n in results.by_stage(source["diagnoses"], meanings, "source.diagnoses")}
    for name, test in source["tests"].items():
        if not test["thresholds"] and not test["results"]:
            raise InputError(
                f"Config key source.tests.{name}: nothing says which results are abnormal. Add "
                "thresholds, or results."
            )
    return sorted(
        settings.requests(source),
        key=lambda each: (
            each.role != "tests",
            -stage[each.name] if each.role == "diagnoses" else 0,
        ),
    )


def _check_listed_columns(source: Mapping[str, Any], tables: Sequence[Place]) -> None:
    """A misspelt name would leave 999 as a value."""
    header = [*(column for table in tables for column in table.types), *_OTHER_COLUMNS]
    for name in source["missing_values"]:
        if fold(name) not in map(fold, header):
            fix = "Correct the name. For one test or covariate alone, set its `plausible`."
            error = missing_column(header, name, "the study's part of the database", fix)
            raise InputError(f"Config key source.missing_values: {error}")


def _check_tests_differ(requests: Sequence[Request], concepts: Mapping[str, ConceptSet]) -> None:
    for one, other in combinations([each for each in requests if each.role == "tests"], 2):
        shared = set(concepts[one.key].included) & set(concepts[other.key].included)
        if shared and one.domain == other.domain:
            raise InputError(
                f"Config key {other.key}: the concept {min(shared)} is in {one.key} too. Keep it "
                "in one test."
            )


def _checksum(ids: np.ndarray, people: pd.DataFrame, *events: np.ndarray) -> dict[str, Any]:
    """Of what was extracted. A server has no file to sum, and a file can be far larger."""
    arrays = [ids, *events]
    for _, column in people.items():
        values = column.cat.codes if column.dtype == "category" else column.fillna(-np.inf)
        arrays.append(np.ascontiguousarray(values))
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.data)
    size = sum(array.nbytes for array in arrays)
    return {"name": "Records extracted from OMOP", "bytes": size, "sha256": digest.hexdigest()}
