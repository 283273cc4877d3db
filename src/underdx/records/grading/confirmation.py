"""Ask for a second abnormal result before a person counts as diagnosed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from underdx.records.grading.results import NEGATIVE
from underdx.records.model import Account, RowFilter

RECORDED = -1  # as an event's kind of test: a diagnosis that a clinician made
UNCONFIRMED = "Abnormal result that is not a confirmed diagnosis"
_NEVER_RETESTED = (
    "{count} people have no diagnosis although their last result was abnormal, as none confirmed "
    "it. The model does not know that they are probably ill, so the corrected incidence is too low "
    "if they are many. Compare it with a run without source.confirm_days."
)


def confirm(
    person: np.ndarray,
    time: np.ndarray,
    test: np.ndarray,
    found: np.ndarray,
    source: Mapping[str, Any],
    row_filter: RowFilter,
    account: Account,
    routine: np.ndarray | None = None,
) -> np.ndarray:
    """The results, once the abnormal ones before a diagnosis are dropped or made negative.

    A confirming test is prompted by the first abnormal one, so it takes that one's mark in
    ``routine``. Otherwise routine tests would seem to find almost nobody.
    """
    days, rule = source.get("confirm_days"), source["confirmation"]
    if not days:
        return found
    tested = row_filter.kept & (test != RECORDED)
    rows = np.flatnonzero(tested if rule["normal_resets"] else tested & (found > NEGATIVE))
    series = person[rows].astype(np.int64)
    if rule["by"] == "same_test":
        series = series * (test.max(initial=0) + 1) + test[rows]
    # On one day, normal results come first, so they end only what began before that day.
    rank = found[rows] if routine is None else (found[rows] > NEGATIVE) * (2 - routine[rows])
    order = np.lexsort((rank, time[rows], series))
    rows, series = rows[order], series[order]
    unconfirmed = np.zeros(len(found), dtype=bool)
    abnormal = found[rows] > NEGATIVE
    unconfirmed[rows], first = _early(series, time[rows], abnormal, days, rule["date"])
    if routine is not None:
        confirming = abnormal & ~unconfirmed[rows]
        routine[rows[confirming]] = routine[rows[first[confirming]]]
    # Each person's last normal result, or inf if they have a diagnosis.
    last, settled = np.full(person.max(initial=0) + 1, -np.inf), row_filter.kept & ~unconfirmed
    np.maximum.at(last, person[settled], np.where(found > NEGATIVE, np.inf, time)[settled])
    never_retested = np.unique(person[unconfirmed & (time >= last[person])])
    account.warn("source_values", _NEVER_RETESTED, len(never_retested))
    if rule["unconfirmed"] == "drop":
        row_filter.drop(UNCONFIRMED, unconfirmed)
        return found
    account.count("Unconfirmed abnormal results, taken as negative", unconfirmed.sum())
    return np.where(unconfirmed, NEGATIVE, found).astype(found.dtype)


def _early(
    series: np.ndarray, time: np.ndarray, abnormal: np.ndarray, days: float, date: str
) -> tuple[np.ndarray, np.ndarray]:
    """The abnormal results that are no diagnosis, and the row that began each one's run.

    A run of them ends at any normal row.
    """
    if not len(series):
        return abnormal, series
    opens = np.append(True, (series[1:] != series[:-1]) | ~abnormal[:-1])
    run, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
    confirms = abnormal & (time - time[first][run] >= days)
    if date == "first":
        confirms = np.logical_or.reduceat(confirms, first)[run]
    return abnormal & ~confirms, first[run]
