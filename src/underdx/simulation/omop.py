"""The example cohort as an OMOP database, which config/example_omop_source.yaml reads back.

Its results become creatinine and urine albumin values in two units each, and diagnosis codes.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from underdx.core.seeds import stream
from underdx.core.storage import StrPath, write_csv
from underdx.records.grading.kidney import ckd_epi_2021
from underdx.records.model import NEGATIVE_RESULT, UNKNOWN_STAGE

OBSERVED_DAYS = 365
EHR = 32817  # the type of every record
# Ids above two billion are a site's own.
RISK_SCORE, LOCAL_DIABETES = 2_000_000_001, 2_000_000_002
DIABETES, BMI, CREATININE, ACR = 201826, 3038553, 3016723, 3034485
CODES = {"early": 443597, "late": 443612, UNKNOWN_STAGE: 46271022}
STAGE_3A, STAGE_3B = 45763854, 45763855
# Each lies clear of the thresholds, so that rounding changes no result.
EGFR = {NEGATIVE_RESULT: (65, 100), "early": (33, 57), "late": (10, 27)}
ALBUMIN = {NEGATIVE_RESULT: (0.2, 2.7), "early": (3.3, 28), "late": (33, 120)}
CONCEPTS = (
    (DIABETES, "Type 2 diabetes", "Condition"),
    (LOCAL_DIABETES, "Type 2 diabetes, on the clinic's register", "Condition"),
    (CODES["early"], "Chronic kidney disease, stage 3", "Condition"),
    (STAGE_3A, "Chronic kidney disease, stage 3a", "Condition"),
    (STAGE_3B, "Chronic kidney disease, stage 3b", "Condition"),
    (CODES["late"], "Chronic kidney disease, stage 4", "Condition"),
    (CODES[UNKNOWN_STAGE], "Chronic kidney disease", "Condition"),
    (BMI, "Body mass index", "Measurement"),
    (CREATININE, "Serum creatinine", "Measurement"),
    (ACR, "Urine albumin to creatinine", "Measurement"),
    (RISK_SCORE, "Simulated risk score", "Observation"),
)


def as_omop(people: pd.DataFrame, events: pd.DataFrame, seed: int = 1) -> dict[str, pd.DataFrame]:
    """From the tables of `example_frames`. A person's id is their row number."""
    rng = stream(seed, "example_omop")
    rows = pd.Index(people["id"]).get_indexer(events["id"])
    people = people.assign(person_id=np.arange(1, len(people) + 1))
    people["born"] = people["start"] - pd.to_timedelta((people["age"] * 365.25).round(), "D")
    people["baseline"] = people["start"] - pd.to_timedelta(rng.integers(0, 300, len(people)), "D")
    events = events.join(people.iloc[rows][["person_id", "born", "sex"]].set_index(events.index))
    abnormal, draw = events["result"] != NEGATIVE_RESULT, rng.random(len(events))
    coded = (events["result"] == UNKNOWN_STAGE) | (abnormal & (draw < 0.2))
    by_urine = ~coded & (draw > 0.7)
    diabetic, weighed = people[people["diabetes"] == 1], people.dropna(subset="bmi")
    kinds = rng.choice([DIABETES, LOCAL_DIABETES], len(diabetic))
    stage_3 = np.array([CODES["early"], STAGE_3A, STAGE_3B])[events["person_id"] % 3]
    others = [CODES.get(result, 0) for result in events["result"]]
    codes = np.where(events["result"] == "early", stage_3, others)
    dead = people[people["died"] == 1]
    tables = {
        "person": _person(people),
        "observation_period": pd.DataFrame(
            {
                "person_id": people["person_id"],
                "observation_period_start_date": people["start"] - pd.Timedelta(days=OBSERVED_DAYS),
                "observation_period_end_date": people["end"],
                "period_type_concept_id": EHR,
            }
        ),
        "death": pd.DataFrame({"person_id": dead["person_id"], "death_date": dead["end"]}),
        "condition_occurrence": pd.concat(
            [
                _records("condition", diabetic, "baseline", kinds),
                _records("condition", events[coded], "time", codes[coded]),
            ]
        ).rename(columns={"condition_date": "condition_start_date"}),
        "measurement": pd.concat(
            [
                _creatinine(events[~coded & ~by_urine], rng),
                _albumin(events[by_urine], rng),
                _records("measurement", weighed, "baseline", BMI).assign(
                    value_as_number=weighed["bmi"], unit_concept_id=9531
                ),
            ]
        ).astype({"operator_concept_id": "Int64"}),
        "observation": _records("observation", people, "baseline", RISK_SCORE).assign(
            value_as_number=people["risk_score"]
        ),
    }
    for name in ("observation_period", "condition_occurrence", "measurement", "observation"):
        tables[name] = tables[name].sort_values("person_id", kind="stable", ignore_index=True)
        tables[name].insert(0, f"{name}_id", tables[name].index + 1)
    return tables | _vocabulary()


def _person(people: pd.DataFrame) -> pd.DataFrame:
    born = people["born"].dt
    return pd.DataFrame(
        {
            "person_id": people["person_id"],
            "gender_concept_id": people["sex"].map({"female": 8532, "male": 8507}),
            "year_of_birth": born.year,
            "month_of_birth": born.month,
            "day_of_birth": born.day,
            "race_concept_id": 0,
            "ethnicity_concept_id": 0,
            "person_source_value": people["id"],
        }
    )


def _records(domain: str, rows: pd.DataFrame, date: str, concept: object) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "person_id": rows["person_id"],
            f"{domain}_concept_id": concept,
            f"{domain}_date": rows[date],
            f"{domain}_type_concept_id": EHR,
        }
    )


def _drawn(
    events: pd.DataFrame, ranges: Mapping[str, tuple[float, float]], rng: np.random.Generator
) -> np.ndarray:
    low, high = np.array([ranges[result] for result in events["result"]]).reshape(-1, 2).T
    return low + (high - low) * rng.random(len(events))


def _creatinine(events: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    age = ((events["time"] - events["born"]).dt.days / 365.25).to_numpy()
    female = (events["sex"] == "female").to_numpy(float)
    knot = np.where(female, 0.7, 0.9)
    # The equation run backwards, on the side of its knot where creatinine is high.
    ratio = ckd_epi_2021(knot, age, female) / _drawn(events, EGFR, rng)
    creatinine = knot * ratio ** (1 / 1.2)
    molar = rng.random(len(events)) < 0.3
    return _records("measurement", events, "time", CREATININE).assign(
        value_as_number=np.where(molar, (88.4 * creatinine).round(), creatinine.round(2)),
        unit_concept_id=np.where(molar, 8749, 8840),
    )


def _albumin(events: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    ratio = _drawn(events, ALBUMIN, rng)
    undetected, by_mass = ratio < 0.5, rng.random(len(events)) < 0.3
    return _records("measurement", events, "time", ACR).assign(
        operator_concept_id=np.where(undetected, 4171756, 4172703),  # < and =
        value_as_number=(np.maximum(ratio, 0.5) * np.where(by_mass, 8.84, 1)).round(1),
        unit_concept_id=np.where(by_mass, 8723, 44777612),
    )


def _vocabulary() -> dict[str, pd.DataFrame]:
    concept = pd.DataFrame(CONCEPTS, columns=["concept_id", "concept_name", "domain_id"])
    pairs = [*((each, each) for each in concept["concept_id"]), (DIABETES, LOCAL_DIABETES)]
    return {
        "concept": concept.assign(
            vocabulary_id="None", concept_code=concept["concept_id"], invalid_reason=None
        ),
        "concept_ancestor": pd.DataFrame(
            pairs, columns=["ancestor_concept_id", "descendant_concept_id"]
        ),
    }


def write_cdm(folder: StrPath, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(Path(folder) / f"{name}.csv", table)
