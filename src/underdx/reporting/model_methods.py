"""The methods text's sentences on the hidden Markov model.

``fit`` is a study's fit.json. Its ``model`` holds the settings of the leading structure, and its
``structures`` say how each structure of an average differs from that.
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
# What the structures of an average may differ in, and the settings behind each.
_TOPICS = {
    "test errors": ("sensitivity", "false_positives", "overstaging"),
    "how disease prompts tests": ("tied", "prompted", "late_testing"),
    "the course of disease": ("onset_stage", "entry_stage", "entry_prevalence", "regression"),
    "classes of attenders": ("classes", "class_onset"),
    "access to tests": ("access",),
    "death": ("death_ratio",),
}


def members(fit: Settings) -> list[tuple[float, Settings]]:
    """The weight and settings of each structure behind the outcome."""
    return [
        (
            each["weight"],
            {k: v for k, v in (fit["model"] | each["differs"]).items() if v is not None},
        )
        for each in fit.get("structures") or [{"weight": 1, "differs": {}}]
    ]


def model_sentences(fit: Settings, stages: Sequence[str]) -> list[str]:
    """For a methods section: what the structures share, and then the weight behind all else."""
    estimated = fit.get("selection_estimated", False)
    told = [
        (weight, [*_disease(model), *_testing(model, stages, estimated), *_death(model, stages)])
        for weight, model in members(fit)
    ]
    every = list(dict.fromkeys(sentence for _, own in told for sentence in own))
    shared = [sentence for sentence in every if all(sentence in own for _, own in told)]
    differing = [
        f"{sentence[:-1]} ({sum(weight for weight, own in told if sentence in own):.0%})."
        for sentence in every
        if sentence not in shared
    ]
    if differing:
        shared.insert(0, "All the structures had the following in common.")
        differing.insert(0, "They differed as follows, with the weight behind each statement.")
    return [*_choice(fit), *shared, *differing, *_fitting(fit)]


def _choice(fit: Settings) -> list[str]:
    if not fit["evidence"]:
        return []
    average = (
        f"The corrected outcome was averaged over {len(members(fit))} of them, with weights from "
        f"their tempered marginal likelihoods ({_weights(fit)}). Any bootstrap resample drew one "
        "structure by those weights. Parameters and diagnostics are those of the first."
    )
    return [
        "Plausible structures of the model were found by a stepwise search on the marginal "
        "likelihood.",
        average
        if len(members(fit)) > 1
        else "One structure had nearly all the weight, and was used.",
        *rehearsal_sentences(fit),
    ]


def _weights(fit: Settings) -> str:
    return listed([f"{weight:.0%}" for weight, _ in members(fit)])


def average_in_short(fit: Settings) -> list[str]:
    if not fit["evidence"]:
        return []
    scaled = f"scaled the imputed diagnoses by {fit['shrinkage']:.2f}"
    result = "led to no adjustment" if fit["shrinkage"] == 1 else scaled
    rehearsal = [f"A rehearsal, which hid tests of the reference group, {result}."] * fit[
        "rehearsed"
    ]
    if len(members(fit)) == 1:
        return ["Its structure was chosen by marginal likelihood.", *rehearsal]
    keys = {key for each in fit["structures"] for key in each["differs"]}
    topics = listed([topic for topic, settings in _TOPICS.items() if keys & set(settings)])
    return [
        f"We averaged over {len(members(fit))} structures"
        f"{f' that differed in {topics}' * bool(topics)}, weighted by marginal likelihood "
        f"({_weights(fit)}).",
        *rehearsal,
    ]


def barrier_in_short(fit: Settings) -> list[str]:
    """What keeps people outside the reference from tests, beyond their covariates."""
    barred = [weight for weight, model in members(fit) if model.get("access", 1) > 1]
    parts = []
    if barred:
        some = f" ({sum(barred):.0%} of the weight)" * (len(barred) < len(members(fit)))
        parts.append(f"people could lack access to tests{some}")
    ratios = sorted(set(fit["model"].get("selection_ratio", {}).values()))
    estimated = fit.get("selection_estimated", False)
    if ratios and (estimated or ratios != [1]):
        times = " to ".join(dict.fromkeys(f"{ratio:g}" for ratio in (ratios[0], ratios[-1])))
        source = "estimated from routine tests" if estimated else "assumed"
        parts.append(f"tests were {times} times as likely if they would be positive ({source})")
    return [f"Outside the reference group, {', and '.join(parts)}."] * bool(parts)


def rehearsal_sentences(fit: Settings) -> list[str]:
    factor = fit["shrinkage"]
    result = (
        "That led to no adjustment."
        if factor == 1
        else f"The model imputed too {'many' if factor < 1 else 'few'}, so the chance of each "
        f"imputed diagnosis was multiplied by {factor:.2f}."
    )
    rehearsal = (
        "In a rehearsal, tests of the reference group were hidden behind the barrier that the "
        "others seem to meet, and its corrected diagnoses were compared with its real ones."
    )
    return [rehearsal, result] * fit["rehearsed"]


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
            f"From {late} on, disease prompted further tests, at a rate that {late_terms}"
            f"{', and earlier disease at a rate of its own' * (not model['tied'])}.",
        ]
    else:
        sentences = [
            f"Before {late}, the chance of a test {depended(model['testing'])}, with "
            f"{'the same' if model['tied'] else 'separate'} coefficients for people with and "
            f"without disease; from that stage on it {late_terms}"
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
            "of access to tests, which they could lose and regain; access did not affect disease, "
            "and the counterfactual gave everybody full access."
        )
    if "selection_ratio" in model and (estimated or set(model["selection_ratio"].values()) != {1}):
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


def _death(model: Settings, stages: Sequence[str]) -> list[str]:
    if set(model["death_ratio"].values()) == {1}:
        return []
    ratios = _by_stage(model["death_ratio"], stages)
    return [f"The odds ratio of death, against no disease, was {ratios}."]


def _fitting(fit: Settings) -> list[str]:
    model, sentences = fit["model"], []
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
