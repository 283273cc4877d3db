"""How a study's source defines its start and its diagnosis, in words that can be shared."""

from collections.abc import Mapping
from typing import Any

from underdx.core.notices import listed

_DERIVED = "eGFR from serum creatinine by the CKD-EPI 2021 equation"


def describe(source: Mapping[str, Any]) -> list[str]:
    """Sentences for a methods section, from the config alone."""
    sentences = [_start(source["start"])] if source.get("kind") == "omop" else []
    tests = source.get("tests") or {"Each value": source}
    sentences += [_test(name, test) for name, test in tests.items() if test.get("thresholds")]
    if "routine" in source:
        sentences.append("Tests at or near listed occasions, such as health checks, were routine.")
    coded = bool(source.get("diagnoses"))
    if not source.get("confirm_days"):
        code = " or diagnosis code" if coded else ""
        return [*sentences, f"The first positive result{code} was the diagnosis."]
    rule = source["confirmation"]
    which = "any" if rule["by"] == "any_test" else "the same"
    sentences += [
        f"A diagnosis needed two abnormal results of {which} "
        f"test at least {source['confirm_days']} days apart, "
        f"{'with no normal result' if rule['normal_resets'] else 'whatever lay'} between them, "
        f"and was dated at the {rule['date']}.",
        "Abnormal results before a diagnosis, or without one, "
        f"{'were dropped' if rule['unconfirmed'] == 'drop' else 'counted as negative tests'}.",
    ]
    return [*sentences, *["A diagnosis code needed no confirmation."] * coded]


def _start(rule: Mapping[str, Any]) -> str:
    days = rule["observed_days"]
    observed = f", in people observed for the {days} days before" if days else ""
    if "cohort" in rule:
        when = f"at entry to a predefined cohort{observed}"
    elif "date" in rule:
        when = f"on {rule['date']}{observed}"
    else:
        when = f"after {days} days of observation" if days else "when observation began"
    return (
        f"Records came from an OMOP database. Follow-up started {when}, and stopped at death or "
        "when that period of observation ended."
    )


def _test(name: str, test: Mapping[str, Any]) -> str:
    unit = "mL/min/1.73 m²" if "derive" in test else test.get("unit", "")
    limits = [
        f"{stage} if {side.replace('_', ' ')} {limit:g} {unit}".strip()
        for stage, threshold in test["thresholds"].items()
        for side, limit in threshold.items()
    ]
    subject = name if name == "Each value" else f"The test {name}"
    derived = f" ({_DERIVED})" if "derive" in test else ""
    return f"{subject}{derived} was graded {listed(limits)}, and otherwise negative."
