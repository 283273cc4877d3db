"""The participant table: baseline, the predictors of supplement 2.2 and first occurrences."""

import calendar
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from underdx.core.errors import InputError
from underdx.core.notices import listed
from underdx.records.model import DAYS_PER_YEAR, FOLLOW_UP_COLUMNS
from underdx.records.reading.column import Column
from underdx.records.reading.headers import fold, locate, missing_column
from underdx.records.reading.ids import among, check_unique
from underdx.records.reading.numbers import parse_numbers
from underdx.records.reading.table import read_rows
from underdx.records.reading.weights import parse_weights
from underdx.records.ukb.cells import EID, NOT_AN_EID, decode, read_dates
from underdx.records.ukb.code_lists import CodeLists
from underdx.records.ukb.fields import Fields
from underdx.records.ukb.files import ID_HEADERS, Columns, Extract

KEY = "participants"
# For each covariate, the fields that can give it, best first.
COVARIATE_FIELDS = {
    "age": (21022, 21003, 34),
    "female": (31,),
    "non_white": (21000,),
    "deprived": (22189, 189),
    "townsend_quintile": (22189, 189),
    "bmi": (21001,),
    "ever_smoker": (20116,),
}
_SEX = {0: "Female", 1: "Male"}
_NO_ANSWER = {-1: "Do not know", -3: "Prefer not to answer"}
_SMOKING = {0: "Never", 1: "Previous", 2: "Current"} | _NO_ANSWER
_WHITE = {1: "White", 1001: "British", 1002: "Irish", 1003: "Any other white background"}
_NOT_WHITE = {
    2: "Mixed",
    2001: "White and Black Caribbean",
    2002: "White and Black African",
    2003: "White and Asian",
    2004: "Any other mixed background",
    3: "Asian or Asian British",
    3001: "Indian",
    3002: "Pakistani",
    3003: "Bangladeshi",
    3004: "Any other Asian background",
    4: "Black or Black British",
    4001: "Caribbean",
    4002: "African",
    4003: "Any other Black background",
    5: "Chinese",
    6: "Other ethnic group",
}


@dataclass(frozen=True)
class Participants:
    """Everybody in the table. Elsewhere, a ``person`` is a position in ``ids``."""

    ids: pa.Array
    fields: Fields
    baseline: np.ndarray
    covariates: dict[str, np.ndarray]  # the two of deprivation still hold the Townsend index
    first_occurrences: pd.DataFrame  # person, day, list, condition, stage
    ends: dict[str, np.ndarray]  # the day of death and of loss, if they end follow-up


def read_participants(
    extract: Extract, lists: CodeLists, covariates: Collection[str], weights: str | None = None
) -> Participants:
    entries = lists.entries[lists.entries["field"] > 0]
    entries = entries[(entries["list"] != "conditions") | entries["condition"].isin(covariates)]
    entries = entries.sort_values("extended", kind="stable")
    entries = entries.drop_duplicates(["list", "condition", "field"])
    titles = dict(zip(entries["field"], entries["code"], strict=True))
    fields = Fields(extract.header(KEY), extract.source[KEY], titles)
    entries = _without_absent_extensions(extract, entries, fields)
    codes = list(dict.fromkeys(entries["field"]))
    chosen = {
        name: fields.choose(*choices, otherwise=f", or leave {name} out of the study")
        for name, choices in COVARIATE_FIELDS.items()
        if name in covariates
    }
    headers = dict([fields.choose(53), *chosen.values()])
    if 34 in headers:
        headers |= [fields.choose(52)]
    for field in codes:
        headers |= [fields.choose(field, otherwise=", or empty the field in the code list")]
    ends = _end_headers(extract, fields)
    wanted = [fields.id, *headers.values(), *(cell for cells in ends.values() for cell in cells)]
    added = {weights: _weights_header(extract, weights)} if weights else {}
    table = extract.read(KEY, {cell: cell for cell in (*wanted, *added.values())})
    eid = table[fields.id]
    eid.refuse(~eid.matching(EID), NOT_AN_EID)
    check_unique(eid)

    def days(header: str) -> np.ndarray:
        return read_dates(extract, table[header], record_table=False).days

    baseline = days(headers[53])
    by_field = {field: table[header] for field, header in headers.items()}
    for name, (field, _) in chosen.items():
        if field != COVARIATE_FIELDS[name][0]:
            extract.note(f"{name} comes from field {field}.")
    return Participants(
        eid.text(),
        fields,
        baseline,
        {
            name: _covariate(extract, field, by_field, baseline)
            for name, (field, _) in chosen.items()
        }
        | {name: parse_weights(table[cell]) for name, cell in added.items()},
        _first_occurrences(extract, entries, {str(field): by_field[field] for field in codes}),
        {
            reason: np.fmin.reduce([np.full(len(eid), np.nan), *map(days, cells)])
            for reason, cells in ends.items()
        },
    )


def _weights_header(extract: Extract, name: str) -> str:
    header, file = extract.header(KEY), extract.source[KEY]
    if name in (*COVARIATE_FIELDS, *FOLLOW_UP_COLUMNS):
        raise InputError(f"Config key weights: '{name}' has another use. Name the weights.")
    if not (found := locate(header, [name], file)):
        raise missing_column(header, name, file, "The study's `weights` names it, so add it.")
    return header[found[name]]


def _without_absent_extensions(
    extract: Extract, entries: pd.DataFrame, fields: Fields
) -> pd.DataFrame:
    """An extract made for the paper's definitions still runs, with a warning."""
    absent = entries["extended"] & ~entries["field"].map(fields.items).astype(bool)
    if absent.any():
        named = [f"{row.field} ({row.code})" for row in entries[absent].itertuples()]
        text = (
            f"The participant table lacks the first-occurrence field{'s' * (len(named) > 1)} "
            f"{listed(named)}. Those codes were sought in hospital records alone, which miss "
            "primary care and self-report. Add them to the export, or set source.definitions to "
            "paper."
        )
        extract.warn("absent_fields", text)
    return entries[~absent]


def _end_headers(extract: Extract, fields: Fields) -> dict[str, list[str]]:
    ends, reasons = {}, extract.source["end_follow_up"]
    if "death" in reasons:
        if "death" not in extract.source:
            fields.choose(40000, otherwise=", or give the death table as source.death")
        ends["death"] = fields.instances(40000)
    if "loss" in reasons:
        ends["loss"] = [fields.choose(191, otherwise=", or change source.end_follow_up")[1]]
    return ends


def _covariate(
    extract: Extract, field: int, by_field: dict[int, Column], baseline: np.ndarray
) -> np.ndarray:
    column = by_field[field]
    if field == 31:
        return 1 - decode(column, _SEX)
    if field == 20116:
        status = decode(column, _SMOKING)
        return np.where(status >= 0, status > 0, np.nan)
    if field == 21000:
        group = decode(column, _WHITE | _NOT_WHITE | _NO_ANSWER)
        return np.where(group > 0, np.isin(group, list(_NOT_WHITE)), np.nan)
    numbers = parse_numbers(column, extract.source.get("decimal"))
    if field == 34:
        # The day of birth is withheld, so the middle of the month stands in.
        month = decode(by_field[52], dict(enumerate(calendar.month_name[1:], 1)))
        return np.floor(1970 + baseline / DAYS_PER_YEAR - numbers - (month - 0.5) / 12)
    return numbers


def _first_occurrences(extract: Extract, entries: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    found = [pd.DataFrame({"person": [], "day": [], "field": []})]
    for field, column in columns.items():
        dates = read_dates(extract, column, record_table=False)
        person = np.flatnonzero(dates.filled)
        if not len(person):
            extract.note(f"Field {field} is empty for everybody. Check that it was exported.")
        found.append(pd.DataFrame({"person": person, "day": dates.days[person], "field": field}))
    cells = pd.concat(found).astype({"person": int, "field": int})
    return cells.merge(entries)[["person", "day", "list", "condition", "stage"]]


def withdrawn(extract: Extract, ids: pa.Array) -> np.ndarray:
    """Who is on any withdrawal list, or has the id of 0 or less that marks a withdrawal."""
    gone = set()
    for path in extract.source["withdrawals"]:
        rows = enumerate(read_rows(path, extract.source.get("encoding")), 1)
        cells = [(line, cell) for line, row in rows for cell in row if cell]
        if cells and fold(cells[0][1]) in map(fold, ID_HEADERS):
            del cells[0]
        if not cells:
            extract.note(f"The withdrawal list {Path(path).name} is empty.")
        for line, cell in cells:
            if not re.fullmatch(EID, cell):
                raise InputError(f"{path}, row {line}: '{cell[:60]}' {NOT_AN_EID}")
            gone.add(cell)
    on_list = among(ids, pa.array(sorted(gone), ids.type))
    extract.count("Withdrawn ids not in the participant table", len(gone) - on_list.sum())
    return on_list | pc.match_substring_regex(ids, "^(-|0+$)").to_numpy(zero_copy_only=False)


def townsend_quintiles(index: np.ndarray) -> np.ndarray:
    """1 to 5 among these people, 5 the most deprived. A value on a cut point goes below it."""
    if np.isnan(index).all():
        return index
    cuts = np.nanquantile(index, [0.2, 0.4, 0.6, 0.8])
    return np.where(np.isnan(index), np.nan, 1 + np.searchsorted(cuts, index))
