"""Random studies with secrets planted in them, and a search of a folder for those secrets.

It knows nothing of how results are released, so it can search what any version wrote.
"""

import html
import json
import re
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from PIL import Image

from underdx.simulation.example import example_frames

NAME = "zzyzx"  # is in every rare name
CODE = 86421  # a rare level of a column of codes
COMMON = "northmoor"
# The first sorts before the common levels, and so is the baseline.
_RARE = ("Azzyzx", "zzyzx", "zzyzx [isle]", "Zzyzx: east=1", "south Zzyzx", "zzyzx.2 ø")
_TERMS = (
    *("region", "age:region", "age * region", "region:stays", "bmi:C(region)"),
    *("I(region == {rare})", "I(region == 'northmoor')", "I(age * (region != {rare}))"),
    *("C(region, levels=['south', {rare}, 'northmoor'])", "C(clinic)", "bmi:C(clinic)"),
    *("income", "scale(income)", "log(income)", "center(stays)", "poly(stays, 2)"),
)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-+]?\d+)?(?!\w)")


@dataclass(frozen=True)
class Planted:
    people: pd.DataFrame
    events: pd.DataFrame
    study: dict


def planted(seed, people=700, everywhere=False):
    """With ``everywhere``, each key that can name the rare region does."""
    rng = np.random.default_rng(seed)
    table, events = example_frames(people, seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def few(most):
        """Their first test is negative, so that they stay in the cohort."""
        first = events.drop_duplicates("id").query("result == 'negative'")["id"]
        return table["id"].isin(rng.choice(first, rng.integers(2, most + 1), replace=False))

    rare = pick(*_RARE)
    table = table.assign(
        bmi=table["bmi"].fillna(27) + rng.random(people),
        region=np.where(few(9), rare, rng.choice([COMMON, "south"], people)),
        clinic=np.where(few(9), CODE, rng.integers(1, 3, people)),
        income=np.where(few(3), 10 ** rng.uniform(8, 9), rng.normal(30, 3, people)).round(2),
        stays=np.where(few(2), 19, rng.poisson(4, people)),
        weight=rng.uniform(1, 3, people),
    )

    def formula(base):
        return f"{base} + {pick(*_TERMS)}".format(rare=repr(pick(rare, rare.upper())))

    model = {"hazard": "weibull", "starts": 1, "onset": formula("diabetes")}
    model["testing"] = pick(formula("diabetes"), "diabetes + region")
    model |= pick({}, {"late_testing": formula("1")}, {"progression": formula("1")}, {"access": 2})
    reference = {"diabetes": 1}
    if "region" in model["testing"]:
        reference |= pick({}, {"region": COMMON}, {"region": rare.lower()})
    study = {
        "intervals": 4,
        "interval_months": 15,
        "model": model,
        "reference": reference,
        "predictors": formula("sex + bmi"),
        "censoring": pick("1", formula("1")),
        "subgroups": [pick("region", "region", "clinic")],
        "labels": {f"region={rare}": "Isle of Zzyzx"},
        "missing": {"imputations": 1, "auxiliary": ["region", "income", "stays"]},
        "bootstraps": 0,
        "sensitivity_analysis": {"test_sensitivity": [1], "progression_ratio": [1]},
    }
    options = {
        "validate_by": "clinic" if "region" in study["predictors"] else "region",
        "eligibility": {"region": [COMMON, "south", rare.upper()]},
        "invitations": {"rule": f"region == {rare!r} or stays > 30"},
        "weights": "weight",
        "bootstraps": 2,
    }
    study |= {key: value for key, value in options.items() if rng.random() < 0.4}
    if everywhere:
        model["testing"], reference["region"] = "diabetes + region", rare
        study |= {key: options[key] for key in ("eligibility", "invitations", "validate_by")}
        study |= {"subgroups": ["region"], "censoring": f"I(region == {rare!r})"}
    elif (further := seed % 4) == 1:
        events["routine"] = (rng.random(len(events)) < 0.6).astype(int)
    elif further == 2:
        table["bmi"] = table["bmi"].mask(rng.random(people) < 0.3)
    elif further == 3:
        model |= {"structure": "auto", "choose": ["tied"]}
    return Planted(table, events.replace({"result": {"unknown": "early"}}), study)


def texts(folder):
    """All that can be read in each file. A PNG shows what its PDF does."""
    found = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        if path.suffix == ".pdf":
            text = _pdf_text(path.read_bytes())
        elif path.suffix == ".png":
            with Image.open(path) as image:
                text = str(image.info)
        elif path.suffix == ".json":
            text = json.dumps(json.loads(path.read_text("utf-8")), ensure_ascii=False)
        else:
            text = html.unescape(
                re.sub(r"(?s)base64,[^\"]*|<style>.*?</style>", "", path.read_text("utf-8"))
            )
        found[path.relative_to(folder).as_posix()] = text
    return found


def leaks(folder, cohort):
    """Each file with each secret that it gives away. ``cohort`` is the people who were kept."""
    income, size = cohort["income"], len(cohort)
    secrets = {
        "the extreme income": (income.max(), 0.1),
        "the mean income": (income.mean(), 0.1),
        "the SD of income": (income.std(), 0.1),
        "the rare code": (CODE, 0),
        "the sum of stays": (cohort["stays"].mean(), 1e-3 / size),
        "the SD of stays": (cohort["stays"].std(), 1e-3 / size),
    }
    found = set()
    for file, text in texts(folder).items():
        spelt = text.replace(",", " ") if file.endswith(".csv") else text
        numbers = np.array([float(each.replace(",", "")) for each in _NUMBER.findall(spelt)])
        told = {name for name, (v, near) in secrets.items() if (abs(numbers - v) <= near * v).any()}
        told |= {"the rare name"} if NAME in f"{file} {text}".casefold() else set()
        told |= {"an id"} if re.search(r"\bP\d{7}\b", text) else set()
        found |= {(file, secret) for secret in told}
    for name, column in (("coefficients", "term"), ("hmm_parameters", "column")):
        slopes = pd.read_csv(folder / "tables" / f"{name}.csv").dropna(subset="estimate")
        if slopes[column].isin(["income", "scale(income)"]).any():
            found.add((f"tables/{name}.csv", "the slope through the extreme income"))
    return sorted(found)


def _pdf_text(content):
    """The strings of each text object. Kerning cuts a word into several."""
    lines = re.findall(rb"/(?:Title|Subject) \((.*)\)", content)
    for stream in re.findall(rb"stream\n(x.*?)\nendstream", content, re.DOTALL):
        for block in re.findall(rb"\bBT\b.*?\bET\b", zlib.decompress(stream), re.DOTALL):
            lines.append(b"".join(re.findall(rb"\(((?:\\.|[^\\)])*)\)", block, re.DOTALL)))
    return b"\n".join(lines).replace(b"\0", b"").decode("latin-1")
