"""What a study's `source` asks of the database. The Snakefile imports this."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from underdx.core.errors import InputError


class Domain(NamedTuple):
    table: str
    concept: str
    date: str
    end: str | None = None

    @property
    def source_concept(self) -> str:
        return self.concept.replace("_concept_id", "_source_concept_id")


DOMAINS = {
    # A condition's end date is seldom filled in, and says little about a chronic disease.
    "condition": Domain("condition_occurrence", "condition_concept_id", "condition_start_date"),
    "drug": Domain(
        "drug_exposure", "drug_concept_id", "drug_exposure_start_date", "drug_exposure_end_date"
    ),
    "procedure": Domain("procedure_occurrence", "procedure_concept_id", "procedure_date"),
    "measurement": Domain("measurement", "measurement_concept_id", "measurement_date"),
    "observation": Domain("observation", "observation_concept_id", "observation_date"),
    "visit": Domain("visit_occurrence", "visit_concept_id", "visit_start_date"),
}


class Request(NamedTuple):
    """One concept set, and where to look for it."""

    role: str  # tests, diagnoses, covariates or routine
    name: str
    domain: str
    key: str  # in the config
    concepts: Any

    @property
    def gives_events(self) -> bool:
        return self.role in ("tests", "diagnoses")


def requests(source: Mapping[str, Any]) -> Iterator[Request]:
    for name, test in source["tests"].items():
        yield Request("tests", name, test["table"], f"source.tests.{name}", test["concepts"])
    for role in ("diagnoses", "covariates"):
        for name, given in source[role].items():
            key = f"source.{role}.{name}"
            domains = [d for d in DOMAINS if d in given] if isinstance(given, dict) else []
            for domain in domains:
                yield Request(role, name, domain, f"{key}.{domain}", given[domain])
            if role == "diagnoses" and not domains:
                yield Request(role, name, "condition", key, given)
            elif role == "diagnoses" and (stray := given.keys() - DOMAINS.keys()):
                raise InputError(
                    f"Config key {key}: '{min(stray)}' belongs to a concept set. Put it inside "
                    f"one, as in {{{domains[0]}: {{ids: [...], descendants: true}}}}."
                )
    for domain, given in source.get("routine", {}).items():
        if domain in DOMAINS:
            yield Request("routine", domain, domain, f"source.routine.{domain}", given)


def is_server(cdm: str) -> bool:
    return bool(re.match(r"[\w+:]+://", cdm))


def concept_file(concepts: Any) -> str | None:
    if isinstance(concepts, dict):
        return concepts.get("file")
    return concepts if isinstance(concepts, str) and not concepts.isdecimal() else None


def concept_files(source: Mapping[str, Any]) -> list[str]:
    return sorted({file for each in requests(source) if (file := concept_file(each.concepts))})


def input_paths(source: Mapping[str, Any]) -> list[str]:
    return [*([] if is_server(source["cdm"]) else [source["cdm"]]), *concept_files(source)]
