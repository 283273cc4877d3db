"""The model's parts and parameters in a reader's words."""

from collections.abc import Mapping
from typing import Any

from underdx.hmm.specification import Specification

# By block. One that is not here is known by its name.
PROCESSES = {
    "onset": "the risk of the disease",
    "testing": "the chance of a test",
    "testing_none": "the chance of a test without disease",
    "testing_early": "the chance of a test in early disease",
    "testing_late": "the chance of a test in late disease",
    "progression": "the chance of progression",
    "entry_prevalence": "the chance of disease at entry",
    "entry_stage": "the share of cases at entry that are past the first stage",
    "sensitivity": "the test's sensitivity",
    "prompted_early": "the chance of a test prompted by early disease",
    "onset_stage": "the share of new cases that start past the first stage",
    "false_positives": "the chance of a positive test without lasting disease",
    "overstaging": "the chance that a test overstates the stage",
    "regression": "the chance that early disease clears up",
    "class_size": "the size of a class of attenders",
    "class_testing": "the testing of a class of attenders",
    "class_onset": "the risk of a class of attenders",
    "shut_out": "the share outside the reference who lack access at entry",
    "access": "the lack of access",
    "access_lost": "the chance of losing access",
    "access_regained": "the chance of regaining access",
    "missed": "the share of their tests that people without access miss",
    "missed_late": "the change in that share in late disease",
    "death": "the chance of death without disease",
    "death_ratio": "the odds ratio of death",
}
_PARTS = {
    "last_visit": "a last test on leaving",
    "earlier_tests": "less disease at entry after a recent negative test",
    "testing_over_time": "testing that changes over time",
    "testing_since_last": "testing that depends on the time since the last test",
    "hazard": "a risk whose trend over time bends",
    "class_onset": "attenders who differ in risk",
    "access": "people outside the reference who lack access",
    "false_positives": "false positives",
    "overstaging": "tests that overstate the stage",
    "tied": "more testing in early disease",
    "prompted": "late disease that adds to routine tests, and does not replace them",
    "late_testing": "late testing that differs by group",
    "onset_stage": "onset that skips a stage",
    "entry_stage": "late cases at entry",
    "entry_prevalence": "other risk factors at entry than for onset",
    "death_ratio": "death that depends on the stage",
}
_NAMED = {
    "testing_mean": "the mean chance of a test before the late stage",
    "weibull_scale": "the scale of the Weibull hazard",
    "weibull_shape": "the shape of the Weibull hazard",
}


def parameter_words(name: str, block: str, column: str = "") -> str:
    """Such as ``the effect of age on the chance of a test``."""
    process = PROCESSES.get(block, f"the {block.replace('_', ' ')}")
    if column:
        return f"the effect of {column} on {process}"
    if name in _NAMED:
        return _NAMED[name]
    if name.startswith("baseline_hazard_"):
        return f"the baseline risk in interval {name.rpartition('_')[2]}"
    if name in (block, "late_at_entry"):
        return process
    detail = name.removeprefix(f"{block}_").replace("_", " ")
    return f"{process} ({detail}{', in log odds' * (detail == 'intercept')})"


def change_words(change: Mapping[str, Any]) -> tuple[str, bool]:
    """The part of the model that a change of its `Specification` is about, and if it adds it."""
    if len(change) != 1:
        return "tests that err in several ways" if change else "any choice about the disease", True
    ((key, value),) = change.items()
    if key == "classes":
        return f"{value} classes of attenders", True
    if key == "sensitivity":
        later = all(found is None for found in value)
        return f"tests that miss {'later' if later else 'early'} cases", None in value
    if key in ("testing_over_time", "testing_since_last"):
        return _PARTS[key] + ", differently by group" * (value != "1"), True
    off = {"tied": True, "false_positives": 0, "late_testing": "1", "access": 1}
    return _PARTS[key], bool(value != off[key] if key in off else value)


def disease_parts(model: Specification) -> list[str]:
    """What a structure says of disease and of test results. `auto` averages over these."""
    missed = [s for s, found in zip(model.stages, model.sensitivity, strict=True) if found != 1]
    parts = {
        "early disease raises testing": not model.tied,
        "late disease has a testing rate of its own": not model.prompted,
        "late testing differs by group": model.late_testing != "1",
        "attenders differ in risk": model.class_onset and model.classes > 1,
        f"tests miss {'some' if len(missed) > 1 else 'early'} cases": missed,
        "false positives": model.false_positives != 0,
        "stages can be overstated": model.overstaging,
        "early disease can clear up": model.regression,
        "onset can skip a stage": model.onset_stage,
        "no late cases at entry": not model.entry_stage,
        "disease at entry has its own risk factors": model.entry_prevalence,
        "death depends on the stage": model.death_ratio,
    }
    return [part for part, holds in parts.items() if holds] or ["the plain model of disease"]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
