"""What became of every record: the cohort's tables and warnings. Counts here are exact."""

from collections.abc import Sequence

import pandas as pd

from underdx.cohort.exclusions import one_sided_exclusions
from underdx.cohort.plausibility import confounding, lost_negatives
from underdx.cohort.selection import Selection
from underdx.core.notices import UNMEASURED, Notice, ranked
from underdx.records import model
from underdx.records.reading.sentinels import masked

STAGE = "stage at diagnosis"
MUCH_MISSING = 0.2
MANY_EVENTS = 0.05  # a few with no person or no result are usual
_FAULTS = {
    model.UNDATED: "{count} events have no date and were dropped. If any is a diagnosis, that "
    "person counts as undiagnosed. Add the dates if you can.",
    model.UNKNOWN_PERSON: "{count} events belong to ids that are not in the people table, and "
    "were dropped. Check that the tables come from the same extract.",
    model.NEARLY_KNOWN_PERSON: "{count} events were dropped whose id matches a person's except "
    "for leading zeros or letter case. If they are the same people, write the ids alike.",
    model.UNDECIDABLE: "{count} values start with < or > and could be negative or positive, so "
    "they were dropped. Testing is undercounted if they are many.",
    model.NO_RESULT: "{count} events have no result and were dropped. If they are diagnoses, give "
    "them the result unknown.",
    model.NO_START: "{count} people have no start date and were excluded. Add it if you can.",
    model.END_BEFORE_START: "{count} people were excluded because their follow-up ends before it "
    "starts. Check their dates.",
}


def flow_table(selection: Selection | model.Records) -> pd.DataFrame:
    """unit, step, count, remaining. A row that only notes something has no ``remaining``."""
    rows: list[tuple[str, str, int, int | None]] = []
    for unit in ("people", "events"):
        remaining = None
        for step in model.merged(step for step in selection.flow if step.unit == unit):
            remaining = step.count if remaining is None else remaining - step.count
            rows.append((unit, step.step, step.count, remaining))
    for name, count in selection.counts.items():
        rows.append(("people" if name.startswith("People") else "events", name, count, None))
    table = pd.DataFrame(rows, columns=["unit", "step", "count", "remaining"])
    return table.astype({"remaining": "Int64"})


def missing_table(selection: Selection) -> pd.DataFrame:
    covariates, result = selection.covariates, selection.people["result"]
    rows = [(name, values.isna().sum(), len(values)) for name, values in covariates.items()]
    rows.append((STAGE, (result == model.UNKNOWN_STAGE).sum(), result.count()))
    return pd.DataFrame(rows, columns=["variable", "missing", "of"])


def diagnoses_table(selection: Selection) -> pd.DataFrame:
    """Diagnoses within the horizon, by the result as recorded."""
    counts = selection.people["result"].value_counts(sort=False)
    counts = counts[[*counts.index.drop(model.UNKNOWN_STAGE), model.UNKNOWN_STAGE]]
    return pd.DataFrame({"result": counts.index.astype(str), "people": counts.to_numpy()})


def record_notices(selection: Selection | model.Records) -> list[Notice]:
    read = {step.unit: step.count for step in reversed(selection.flow)}
    allowed = MANY_EVENTS * read.get("events", 0)
    cases = (selection.people["diagnosed_in"] > 0).sum() if isinstance(selection, Selection) else 0
    notices = list(selection.notices)
    for step in selection.flow:
        usual = step.step in (model.UNKNOWN_PERSON, model.NO_RESULT)
        if step.step in _FAULTS and step.count > allowed * usual:
            # A small share of the records could still be a large share of the diagnoses.
            effect = max(step.count / read[step.unit], min(step.count / max(cases, 1), UNMEASURED))
            notices.append(Notice("dropped_records", _FAULTS[step.step], step.count, effect=effect))
    return notices


def masked_covariates(covariates: pd.DataFrame) -> list[Notice]:
    """The warnings name no value, since it may be one person's."""
    numbers = covariates.select_dtypes("floating").items()
    counts = {name: int(masked(values.to_numpy(), str(name)).sum()) for name, values in numbers}
    return [
        Notice(
            "masked_values",
            f"{{count}} people have a value of {name} that looks like a code or a mask, such as "
            "-9, 999 or an age of 300. It was used as a number, which distorts the effect of "
            f"{name}. `underdx check` shows the range. List a code in source.missing_values, and "
            "replace a mask by the value at which it begins.",
            count,
        )
        for name, count in counts.items()
        if count
    ]


def cohort_notices(selection: Selection, attributes: Sequence[str] = ()) -> list[Notice]:
    """The gravest first. ``attributes`` are those of the subgroups and of the reference."""
    notices = record_notices(selection)
    for variable, missing, of in missing_table(selection).itertuples(index=False):
        if missing > MUCH_MISSING * of:
            text = (
                f"More than a fifth of the values of {variable} are missing. Imputation assumes "
                "that the other columns explain who lacks one. List any that would help in "
                "`missing.auxiliary`."
            )
            effect = None
            if variable not in (STAGE, *attributes) and selection.visits and missing < of:
                effect = missing / of * confounding(selection, variable, attributes)
            notices.append(Notice("much_missing", text, effect=effect))
    notices += masked_covariates(selection.covariates) + lost_negatives(selection, attributes)
    return ranked(notices + one_sided_exclusions(selection, attributes))
