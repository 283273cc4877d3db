"""Put an extract's tables together: who is eligible, and their tests and diagnoses."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underdx.core.errors import InputError
from underdx.records.model import (
    FOLLOW_UP_COLUMNS,
    NEGATIVE_RESULT,
    TEXT,
    UNKNOWN_STAGE,
    FlowStep,
    Records,
    RowFilter,
    fingerprint,
)
from underdx.records.ukb import primary_care
from underdx.records.ukb.cells import PROVIDERS
from underdx.records.ukb.code_lists import CKD_STAGES, CodeLists
from underdx.records.ukb.files import SAMPLE_BYTES, Extract
from underdx.records.ukb.follow_up import Registration, end_of_follow_up, read_registrations
from underdx.records.ukb.hospital import read_hospital
from underdx.records.ukb.participants import (
    COVARIATE_FIELDS,
    Participants,
    read_participants,
    townsend_quintiles,
    withdrawn,
)
from underdx.records.ukb.sources import complete, input_files

_DEFINITIONS = {
    "paper": "The code lists are limited to the paper's definitions.",
    "extended": "The code lists include codes beyond the paper's definitions. To reproduce the "
    "paper, set source.definitions to paper.",
}


def extract_records(
    source: Mapping[str, Any],
    covariates: Collection[str] | None = None,
    *,
    results: Collection[str] = CKD_STAGES,
    weights: str | None = None,
    sample: bool = False,
    synthetic: bool = False,
) -> Records:
    """The eligible people, their negative tests and their first diagnosis.

    ``covariates`` are all that the extract can give by default, and ``results`` are those of the
    study's stages. ``weights`` is a column that the user has added to the participant table.
    """
    extract = Extract(complete(source), sample)
    definitions = extract.source["definitions"]
    lists = CodeLists.read(extract.source["codes"], definitions == "extended")
    extract.note(_DEFINITIONS[definitions])
    others = None if covariates is None else [name for name in covariates if name != weights]
    covariates = [*_check_request(extract, lists, others, results), *filter(None, [weights])]
    participants = read_participants(extract, lists, covariates, weights)
    registration = read_registrations(extract, participants)
    if not registration.linked.any():
        raise _other_application(extract, "gp_registrations")
    coded, read = _coded_records(extract, lists, participants)
    eligible = _eligible(extract, lists, participants, registration, coded)
    end, died = end_of_follow_up(extract, participants, registration)
    ids = pd.array(participants.ids, dtype=TEXT)
    people = pd.DataFrame({"id": ids, "start": participants.baseline, "end": end, "died": died})
    people = people[eligible].assign(**_covariates(covariates, participants, coded, eligible))
    events = _events(extract, coded, read, eligible)
    events.insert(0, "id", ids.take(events.pop("person").to_numpy()))
    for key in sorted(extract.cut):
        extract.note(
            f"Only the first {SAMPLE_BYTES // 10**6} MB of {Path(extract.source[key]).name} were "
            "read, so the counts are incomplete."
        )
    return extract.records(
        # The order of a file's rows must not change a random draw.
        people.sort_values("id", ignore_index=True),
        events.sort_values(["id", "time", "result"], ignore_index=True),
        inputs=[] if sample else [fingerprint(path) for path in input_files(extract.source)],
        synthetic=synthetic,
        dated=True,
    )


def _check_request(
    extract: Extract, lists: CodeLists, covariates: Collection[str] | None, results: Collection[str]
) -> list[str]:
    if ("hesin" in extract.source) != ("hesin_diag" in extract.source):
        raise InputError("Config key source: hesin dates hesin_diag. Give both, or neither.")
    if set(results) != set(CKD_STAGES):
        raise InputError(
            "Config key stages: UK Biobank's results are CKD stages 1 to 5. Group all five, "
            "as in {early: [1, 2], late: [3, 4, 5]}."
        )
    conditions = lists.conditions("conditions")
    if taken := {*conditions} & {*COVARIATE_FIELDS, *FOLLOW_UP_COLUMNS}:
        raise InputError(
            f"The code list {extract.source['codes']['conditions']} has the condition "
            f"'{min(taken)}', which is already a column. Rename it."
        )
    known = [*COVARIATE_FIELDS, *conditions]
    for name in covariates or ():
        if name not in known:
            raise InputError(
                f"The study uses '{name}', but a UK Biobank source has {', '.join(known)}. "
                "Correct the name, or add a condition to the list in source.codes.conditions."
            )
    return [name for name in known if covariates is None or name in covariates]


def _other_application(extract: Extract, key: str) -> InputError:
    return InputError(
        f"No id in {extract.source[key]} is in {extract.source['participants']}. Ids differ "
        "between UK Biobank applications, so take all files from the same one."
    )


def _coded_records(
    extract: Extract, lists: CodeLists, participants: Participants
) -> tuple[pd.DataFrame, int]:
    """Every listed code from every source, and the number of records that they came from."""
    hospital, read = read_hospital(extract, lists, participants)
    clinical = primary_care.read_primary_care(extract, lists, participants.ids)
    for key, found in (("gp_clinical", clinical), ("hesin_diag", hospital)):
        if found is not None and len(found) and (found["person"] < 0).all() and not extract.cut:
            raise _other_application(extract, key)
    first = participants.first_occurrences
    coded = pd.concat([clinical, hospital, first], ignore_index=True)
    return coded, read + extract.rows["gp_clinical"] + len(first)


def _first_day(coded: pd.DataFrame, name: str, condition: str, people: int) -> np.ndarray:
    """When each person first had the condition: inf if never, NaN if no record has a date."""
    rows = coded[(coded["list"] == name) & (coded["condition"] == condition)]
    first = rows.groupby("person")["day"].min()
    return first.reindex(range(people), fill_value=np.inf).to_numpy(float)


def _eligible(
    extract: Extract,
    lists: CodeLists,
    participants: Participants,
    registration: Registration,
    coded: pd.DataFrame,
) -> np.ndarray:
    people, baseline = len(participants.ids), participants.baseline
    providers = " or ".join(PROVIDERS[code] for code in extract.source["providers"])
    cohort = extract.start("people", "In the participant table", people)
    cohort.drop("Withdrawn", withdrawn(extract, participants.ids))
    cohort.drop("No baseline date", np.isnan(baseline))
    cohort.drop("No primary care linkage", ~registration.linked)
    cohort.drop(f"Not registered with {providers} at baseline", ~registration.at_baseline)
    earlier = [("exclusions", name, name) for name in lists.conditions("exclusions")]
    for name, condition, words in [*earlier, ("ckd", "ckd", "chronic kidney disease")]:
        first = _first_day(coded, name, condition, people)
        words = words[0].upper() + words[1:]
        cohort.drop(f"{words} at or before baseline", first <= baseline)
        cohort.drop(f"{words} with no date", np.isnan(first))
    if not cohort.kept.any():
        counts = "; ".join(f"{step.step}: {step.count:,}" for step in extract.flow if step.count)
        raise InputError(f"Nobody is eligible ({counts}). Check source.providers and the files.")
    return cohort.kept


def _covariates(
    names: list[str], participants: Participants, coded: pd.DataFrame, eligible: np.ndarray
) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name in names:
        if name not in participants.covariates:
            first = _first_day(coded, "conditions", name, len(eligible))
            had = np.where(np.isnan(first), np.nan, first < participants.baseline)
            columns[name] = had[eligible]
            continue
        values = participants.covariates[name][eligible]
        if name == "deprived":
            values = np.where(np.isnan(values), np.nan, townsend_quintiles(values) == 5)
        if name == "townsend_quintile":
            codes = np.nan_to_num(townsend_quintiles(values)).astype(int) - 1
            values = pd.Categorical.from_codes(codes, pd.Index(list("12345")))
        columns[name] = values
    return columns


def _events(extract: Extract, coded: pd.DataFrame, read: int, eligible: np.ndarray) -> pd.DataFrame:
    rows = coded[coded["list"].isin(["acr", "ckd"])]
    extract.flow += [
        FlowStep("events", "Primary care, hospital and first-occurrence records", read),
        FlowStep("events", "Neither an ACR test nor CKD", read - len(rows)),
    ]
    threshold, reading = f"{extract.source['acr_threshold']:g} mg/mmol", rows["reading"]
    reasons = {
        "Of people not in the participant table": rows["person"] < 0,
        "Of people who were not eligible": ~eligible[rows["person"]],
        "With no date, or a placeholder for an unknown one": rows["day"].isna(),
        "ACR with no value": reading == primary_care.NO_VALUE,
        "ACR of 0 from TPP, taken as no value": reading == primary_care.ZERO,
        "ACR in a unit that is not a ratio": reading == primary_care.OTHER_UNIT,
        f"ACR that may be on either side of {threshold}": reading == primary_care.UNDECIDABLE,
        f"ACR of {threshold} or more": reading == primary_care.RAISED,
    }
    usable = RowFilter("events", len(rows), extract.flow)
    for reason, dropped in reasons.items():
        usable.drop(reason, np.asarray(dropped))
    tests, codes = (rows[usable.kept & (rows["list"] == name)] for name in ("acr", "ckd"))
    diagnoses = _diagnoses(codes, extract.source["stage_window_days"])
    further = len(codes) - len(diagnoses)
    extract.flow.append(FlowStep("events", "Further records of a diagnosis", further))
    events = pd.concat([tests[["person", "day"]].assign(result=NEGATIVE_RESULT), diagnoses])
    return events.rename(columns={"day": "time"})


def _diagnoses(codes: pd.DataFrame, window: int) -> pd.DataFrame:
    """The first record dates a diagnosis, and the first with a stage, if soon enough, stages it."""
    first = codes.groupby("person")["day"].min()
    soon = codes["day"] <= codes["person"].map(first) + window
    staged = codes[soon & (codes["stage"] > 0)].sort_values(
        ["day", "stage"], ascending=[True, False]
    )
    stage = staged.groupby("person")["stage"].first().astype(str)
    result = stage.reindex(first.index, fill_value=UNKNOWN_STAGE)
    return pd.DataFrame({"day": first, "result": result}).reset_index()
