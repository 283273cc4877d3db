"""Give new people the risks of exported models."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from underdx.cohort.subgroups import level_label
from underdx.core.errors import DiagnosticWarning, InputError
from underdx.core.notices import listed
from underdx.core.storage import StrPath, write_csv, write_parquet
from underdx.prediction.models import RiskModels
from underdx.records.reading.column import Column
from underdx.records.reading.headers import label_key
from underdx.records.reading.ids import parse_ids
from underdx.records.reading.missing import listed_for, without_listed
from underdx.records.reading.numbers import NO, NOT_A_VALUE, YES, parse_booleans, parse_numbers
from underdx.records.reading.table import Table, as_frame, frame_table, read_table
from underdx.regression.formulas import variables

Missing = Literal["blank", "impute"]

WRITERS = {".csv": write_csv, ".parquet": write_parquet}
# The reader's advice names a study's config keys, and scoring has no config.
_CONFIG_ADVICE = re.compile(r"(?<=\. )[A-Z](?:(?!\. [A-Z]).)*\bsource\.\w+.*$")
_PLAIN_ADVICE = (
    "Save the table as one UTF-8 CSV file with decimal points, no thousands separators, and "
    "blanks for missing values."
)


class Scored(NamedTuple):
    people: int
    incomplete: int  # of them, those who lack a predictor and so have no risk
    outside: int = 0  # those whose risk is extrapolated
    imputed: int = 0  # those who lack a predictor, and were scored all the same
    advice: tuple[str, ...] = ()  # on how far to trust the risks

    def sentence(self) -> str:
        text = f"Scored {self.people - self.incomplete:,} of {self.people:,} people."
        if self.incomplete:
            text += (
                " The rest lack a predictor, which the column 'missing' names. Nothing is imputed, "
                "so their risks are blank. To score them too, add --missing impute."
            )
        if self.imputed:
            text += f" For {self.imputed:,}, the predictors in the column 'missing' were imputed."
        if self.outside:
            text += (
                f" For {self.outside:,}, a predictor is outside the study's range, so it is a "
                "mistake or the risk is extrapolated. The column 'outside' names it."
            )
        return "\n".join([text, *self.advice])


def predict_file(
    models_path: StrPath,
    people_path: StrPath,
    output_path: StrPath,
    id_column: str = "id",
    missing: Missing = "blank",
) -> Scored:
    """Write each row's id, its risk under each model, and the predictors that are amiss."""
    output = Path(output_path)
    for given in (Path(models_path), Path(people_path)):
        if output.exists() and given.exists() and output.samefile(given):
            raise InputError(f"{output} is an input, and would be overwritten. Name a new file.")
    if output.suffix.lower() not in WRITERS or output.is_dir():
        raise InputError(f"{output} cannot hold the risks. Name a .csv or .parquet file.")
    models = RiskModels.load(models_path)
    try:
        table = read_table(people_path, [id_column, *variables(models.design.formula)])
        ids = parse_ids(table.require(id_column, "Rename the column of ids, or name it with --id."))
        if ids.missing.any():
            raise InputError(
                f"{table.file}, row {ids.lines[ids.missing][0]}: column '{id_column}' is empty. "
                "Fill it in, or delete the row."
            )
        risks, lacked = _score(models, table, missing)
    except InputError as error:
        raise _without_config(error) from None
    risks.insert(0, "id", ids.text().to_pandas())
    WRITERS[output.suffix.lower()](output, risks)
    incomplete, outside = map(int, risks[["missing", "outside"]].count())
    if missing == "blank":
        return Scored(len(risks), incomplete, outside, advice=(_verdict(models),))
    advice = (*_on_imputing(models, lacked), _verdict(models))
    return Scored(len(risks), 0, outside, incomplete, advice)


def predict(models: RiskModels, people: pd.DataFrame, missing: Missing = "blank") -> pd.DataFrame:
    """Give new people their risk of a diagnosis by the horizon.

    Parameters
    ----------
    models
        ``Validation.risk_models``, or what ``RiskModels.load`` reads from a file.
    people
        A row for each person, with a column for each predictor.
    missing
        ``"impute"`` also scores the people who lack a predictor, from their other predictors.

    Returns
    -------
    pandas.DataFrame
        With the index of ``people``, a column of risks for each model. A risk is blank or
        imputed if the column ``missing`` names a predictor, and extrapolated if ``outside`` does.
        If the study's verdict was poor, a `DiagnosticWarning` repeats it.
    """
    people = as_frame(people, "The people table")
    names = variables(models.design.formula)
    try:
        # The reader drops empty rows; a column of row numbers keeps every one.
        numbered = people.assign(**{"row number": np.arange(len(people))})
        table = frame_table(numbered, ["row number", *names], "The people table")
        risks = _score(models, table, missing)[0]
    except InputError as error:
        raise _without_config(error) from None
    if models.about.get("trust") == "low":
        warnings.warn(_verdict(models), DiagnosticWarning, stacklevel=2)
    return risks.set_axis(people.index)


def _verdict(models: RiskModels) -> str:
    trust, reasons = models.about.get("trust"), " ".join(models.about.get("trust_reasons", ()))
    if trust == "low":
        return (
            f"Warning: the study's trust is low. {reasons} Do not rely on risk_imputed. Use "
            "risk_naive, the risk of a recorded diagnosis, which is too low in any group that is "
            "tested less."
        )
    use = "Use risk_imputed, the risk if everybody were tested like the reference group."
    if trust == "moderate":
        return f"The study's trust is moderate, so treat these risks with caution. {reasons} {use}"
    return use if trust else f"These models hold no verdict, so read the study's report. {use}"


def _on_imputing(models: RiskModels, lacked: list[str]) -> list[str]:
    checked, said = models.about.get("missing_validation", {}), []
    if lacked and {"auroc", "oe_ratio"} <= checked.keys():
        auroc, ratio = (
            ("{:g} ({:g} to {:g})" if len(values) == 3 else "{:g}").format(*values)
            for values in (checked["auroc"], checked["oe_ratio"])
        )
        said.append(
            f"In the study's people who lacked a predictor, risk_imputed had an AUROC of {auroc} "
            f"and an O:E of {ratio} when imputed in this way."
        )
    if untried := [name for name in lacked if name not in checked.get("predictors", ())]:
        said.append(
            f"Imputing {listed(untried)} is not validated, as too few in the study had no value."
        )
    return said


def _score(models: RiskModels, table: Table, missing: str) -> tuple[pd.DataFrame, list[str]]:
    """The table of risks, and the predictors that somebody lacks."""
    if missing not in ("blank", "impute"):
        raise InputError(f"missing is '{missing}'. Use 'blank' or 'impute'.")
    people = pd.DataFrame(index=pd.RangeIndex(len(table)))
    for name in variables(models.design.formula):
        column = table.require(name, "The risk models need it.")
        # Labels without their codes need no refusal here, as an unknown level gets one.
        column = without_listed(replace(column, factor=False), listed_for(name, models.about))
        people[name] = _values(column, models)
    if not len(people):
        raise InputError(f"{table.file} has a header but no people. Export it again.")
    outside: dict[str, np.ndarray] = {}
    risks = models.predict(people, outside, impute=missing == "impute")
    risks["missing"] = _named(people.isna())
    risks["outside"] = _named(pd.DataFrame(outside, people.index, dtype=bool))
    if models.about.get("synthetic"):
        risks["synthetic"] = True
    return risks, people.columns[people.isna().any()].tolist()


def _named(marks: pd.DataFrame) -> pd.Series:
    """The marked columns of each row that has any."""
    marked = marks[marks.any(axis=1)]
    names = [", ".join(marks.columns[row]) for row in marked.to_numpy()]
    return pd.Series(names, marked.index, dtype=object)


def _values(column: Column, models: RiskModels) -> Any:
    """A column as the type that it had in training, whatever these rows alone suggest."""
    design = models.design
    if levels := design.levels.get(column.name):
        position = {label_key(level): at for at, level in enumerate(levels)}
        keys = [label_key(text) for text in column.values.to_pylist()]
        codes = np.array([position.get(key, -1) for key in keys], dtype=int)
        if (codes < 0).any():
            raise _unknown_level(column, codes < 0, levels)
        return pd.Categorical.from_codes(column.spread(codes, -1), levels)
    yes_or_no = column.matching(f"{YES}|{NO}").any()
    numbers = parse_booleans(column) if yes_or_no else parse_numbers(column)
    binary = [0, 1] if column.name in models.about.get("binary", ()) else None
    if levels := design.factors.get(f"C({column.name})", binary):
        unknown = column.codes[~np.isin(numbers, levels) & ~np.isnan(numbers)]
        if unknown.size:
            raise _unknown_level(column, np.isin(np.arange(len(column.values)), unknown), levels)
    return numbers


def _unknown_level(column: Column, bad_values: np.ndarray, levels: list[Any]) -> InputError:
    known = ", ".join(map(level_label, levels))
    return column.error(bad_values, f"is not a level that the models know. Use one of {known}.")


def _without_config(error: InputError) -> InputError:
    message = str(error).replace(NOT_A_VALUE, "Correct it, or leave it blank if it is missing.")
    return InputError(_CONFIG_ADVICE.sub(_PLAIN_ADVICE, message))
