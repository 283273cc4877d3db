"""The methods text's sentences on the hidden Markov model.

``fit`` is a study's fit.json. Its ``model`` holds the settings of the leading structure.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from underdx.core.notices import listed
from underdx.reporting.labels import depended, stage_label

Settings = Mapping[str, Any]

_HAZARDS = {
    "piecewise": "a free baseline hazard in each interval",
    "weibull": "a Weibull baseline hazard",
    "spline": "a natural cubic spline in log time ({spline_df} parameters) as the baseline hazard",
}


def model_sentences(fit: Settings, stages: Sequence[str]) -> list[str]:
    """For a methods section, after the sentence that cites the paper."""
    model = fit["model"]
    testing = _testing(model, stages, fit.get("selection_estimated", False))
    return [*_choice(fit), *_disease(model), *testing, *_fitting(fit, stages)]


def _choice(fit: Settings) -> list[str]:
    if not fit["evidence"]:
        return []
    rehearsed = (
        ", adjusted by how well each recovered the reference group's diagnoses when its tests were "
        "hidden"
    )
    return [
        "The model's structure was chosen from the records by a stepwise search on the marginal "
        "likelihood. The corrected outcome was averaged over the plausible structures, with "
        f"weights from their tempered marginal likelihoods{rehearsed * fit['rehearsed']}. Each "
        "bootstrap resample drew one structure by those weights.",
        *shrinkage_sentences(fit),
        "The structure with the most weight was as follows.",
    ]


def shrinkage_sentences(fit: Settings) -> list[str]:
    text = (
        "The average still imputed too many in that rehearsal, so the chance of each imputed "
        f"diagnosis was multiplied by {fit['shrinkage']:.2f}."
    )
    return [text] * (fit["shrinkage"] < 1)


def _disease(model: Settings) -> list[str]:
    sentences = [
        f"Onset {depended(model['onset'])}, with {_HAZARDS[model['hazard']].format(**model)}.",
        f"Progression {depended(model['progression'])}.",
        "The first stage could clear up." if model["regression"] else "Disease never regressed.",
    ]
    if _on(model["onset_stage"]):
        sentences.append(
            f"The share of onsets past the first stage {depended(model['onset_stage'])}."
        )
    if "entry_prevalence" in model:
        sentences.append(f"The chance of disease at entry {depended(model['entry_prevalence'])}.")
    elif model["timing"] == "exact" or model["earlier_tests"]:
        sentences.append("The chance of disease at entry shared the coefficients of onset.")
    if model["earlier_tests"]:
        sentences.append("It also depended on the time since any earlier negative test.")
    if _on(model["entry_stage"]):
        return [*sentences, f"The stage of cases at entry {depended(model['entry_stage'])}."]
    return [*sentences, "Cases at entry were all in the first stage."]


def _testing(model: Settings, stages: Sequence[str], estimated: bool) -> list[str]:
    late, late_terms = stage_label(model["late_from"]), depended(model["late_testing"])
    if model["prompted"]:
        sentences = [
            f"The chance of a routine test {depended(model['testing'])}.",
            f"From {late} on, disease prompted further tests, at a rate that {late_terms}."
            + " Earlier disease did so too, at a rate of its own." * (not model["tied"]),
        ]
    else:
        sentences = [
            f"Before {late}, the chance of a test {depended(model['testing'])}, with "
            f"{'the same' if model['tied'] else 'separate'} coefficients for people with and "
            f"without disease. From that stage on it {late_terms}"
            f"{', and was held at or above the earlier rate' * model['late_constraint']}."
        ]
    for key, what in (("testing_over_time", "the start"), ("testing_since_last", "the last test")):
        if _on(model[key]):
            by = "" if model[key] == "1" else f", in a way that differed by {model[key]}"
            sentences.append(f"Routine testing changed with the time since {what}{by}.")
    if _on(model["last_visit"]):
        sentences.append("There could be one more test when follow-up ended early.")
    if model["classes"] > 1:
        sentences.append(
            f"People fell into {model['classes']} unobserved classes, which differed in how often "
            f"they were tested{' and in their risk of disease' * model['class_onset']}."
        )
    if model.get("access", 1) > 1:
        sentences.append(
            f"Outside the reference group, people had one of {model['access']} unobserved levels "
            "of access to tests, which they could lose and regain. Access did not affect disease, "
            "and the counterfactual gave everybody full access."
        )
    if "selection_ratio" in model:
        source = "Tests that were marked routine gave" if estimated else "We assumed"
        sentences.append(
            "Outside the reference group, a test could be likelier to happen if it would be "
            f"positive. {source} a ratio of {_by_stage(model['selection_ratio'], stages)}."
        )
    if set(model["sensitivity"].values()) == {1}:
        sentences.append("Tests were taken to have perfect sensitivity.")
    else:
        sentences.append(f"Test sensitivity was {_by_stage(model['sensitivity'], stages)}.")
    false = model["false_positives"]
    sentences.append(
        f"The chance of a false positive was {'estimated' if false == 'estimate' else false}."
        if false
        else "There were no false positives."
    )
    return sentences + ["A test could overstate the stage by one."] * model["overstaging"]


def _fitting(fit: Settings, stages: Sequence[str]) -> list[str]:
    model, sentences = fit["model"], []
    if set(model["death_ratio"].values()) != {1}:
        ratios = _by_stage(model["death_ratio"], stages)
        sentences.append(f"The odds ratio of death, against no disease, was {ratios}.")
    if model["timing"] == "exact":
        steps = model["steps_per_interval"]
        sentences.append(
            f"Time ran in {steps} step{'s' * (steps > 1)} an interval, and follow-up counted to "
            f"the day. Tests in one step counted as one, which merged {fit['merged']:.0%} of the "
            "negative tests."
        )
    starts = f"{model['starts']} starting point{'s' * (model['starts'] > 1)}"
    priors = ", with weak normal priors," * fit["priors"]
    return [
        *sentences,
        f"The likelihood was maximised{priors} from {starts} ({model['engine']} engine).",
    ]


def _by_stage(given: Settings, stages: Sequence[str]) -> str:
    words = {s: "estimated" if given[s] == "estimate" else f"{given[s]:g}" for s in stages}
    return listed([f"{word} in {stage_label(stage)}" for stage, word in words.items()])


def _on(formula: object) -> bool:
    return str(formula) != "0"
