"""How far the corrected incidence moves when the model is bent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from underdx.cohort.censoring import Censoring, recorded_by_interval
from underdx.cohort.incidence import incidence
from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.config.settings import Study
from underdx.core.notices import UNMEASURED, Notice
from underdx.core.progress import tracked
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.delay import MEASURES, delay
from underdx.hmm.diagnostics.equal_risk import at_equal_risk
from underdx.hmm.diagnostics.information import design_effect
from underdx.hmm.diagnostics.refits import (
    along_progression,
    under_assumptions,
    under_selection,
    with_progression_group,
)
from underdx.hmm.model import FittedModel
from underdx.hmm.wording import disease_parts

DEVIANCE_95 = 3.841
# Rates of progression that fit about equally well may move the corrected incidence this much.
STABLE = 0.15
SELECTION_RATIOS = (2, 4)  # by default, unless routine tests tell the ratio
_ASSUMPTIONS = {
    "test_sensitivity": np.nan,
    "progression_ratio": 1,
    "death_ratio": np.nan,
    "selection_ratio": np.nan,
}


@dataclass(frozen=True)
class Correction:
    """The settings that turn a fitted model into a corrected incidence."""

    reference: Mapping[str, Any]
    imputation: str
    subgroups: Sequence[str]
    censoring: str
    seed: int
    censoring_key: str = "censoring"

    @classmethod
    def of(cls, study: Study) -> Self:
        outcome = study["reference"], study["imputation"]
        key = study.get("censoring_key", "censoring")
        return cls(*outcome, study["subgroups"], study["censoring"], study["seed"], key)


class _Incidence:
    def __init__(self, panel: Panel, correction: Correction) -> None:
        censoring = Censoring(panel, correction.censoring, correction.censoring_key)
        groups = subgroups(panel.covariates, correction.subgroups)
        self.groups = {
            name: mask & censoring.reaches_horizon(mask) for name, mask in groups.items()
        }
        self.weights = censoring.weights()
        self.seed, self.reference = correction.seed, correction.reference
        self.recorded = incidence(self.weights.target(recorded_by_interval(panel)), self.groups)

    def corrected(self, imputer: Imputer, model: FittedModel) -> dict[str, float]:
        """Of this one structure, whatever it is averaged with."""
        alone = replace(model.leading, shrinkage=imputer.model.shrinkage)
        imputed = imputer.impute(outcome_stream(self.seed), alone, averaged=True)
        return incidence(self.weights.target(imputed.probability), self.groups)

    def months(self, imputer: Imputer, model: FittedModel) -> dict[str, float]:
        """The mean delay, of this one structure too."""
        alone = replace(model.leading, weight=1.0, shrinkage=imputer.model.shrinkage)
        found = delay(imputer, alone, self.weights.weight, self.groups, add_tests=False)
        return dict(zip(self.groups, found[MEASURES.index("months")], strict=True))

    def at_equal_risk(self, imputer: Imputer) -> tuple[dict[str, float], list[Notice]]:
        """Nothing, unless an excess of disease in the less tested could be selection."""
        panel, model = imputer.panel, imputer.model.specification
        if model.selection_estimated:
            return {}, []
        imputed = imputer.impute(outcome_stream(self.seed), averaged=True)
        targets = map(self.weights.target, (recorded_by_interval(panel), imputed.probability))
        equal, notices = at_equal_risk(panel, model, self.reference, *targets)
        return incidence(equal, self.groups) if equal else {}, notices


def progression_profile(
    model: FittedModel,
    panel: Panel,
    correction: Correction,
    standard_error: float,
    threads: int = 1,
) -> tuple[pd.DataFrame, list[Notice]]:
    """The profile likelihood of progression, with each group's corrected incidence along it."""
    measure = _Incidence(panel, correction)
    imputer = Imputer(model, panel, correction.reference, correction.imputation)
    rows, failed, penalty = [], 0, imputer.problem.prior.penalty
    top = model.log_likelihood - penalty(model.theta)
    overstated = design_effect(model, imputer.problem, "progression", threads)
    for rate, refit in along_progression(model, imputer.problem, standard_error, threads):
        if refit is None:
            failed += 1
            continue
        point = {
            "progression": rate,
            "log_likelihood": refit.log_likelihood,
            "deviance": 2 * (top - refit.log_likelihood + penalty(refit.theta)) / overstated,
        }
        corrected = measure.corrected(imputer, refit)
        rows += [point | {"group": name, "corrected": corrected[name]} for name in corrected]
    table = pd.DataFrame(rows).sort_values("progression", kind="stable", ignore_index=True)
    return table, _profile_notices(table[table["group"] == EVERYBODY], failed)


def _profile_notices(profile: pd.DataFrame, failed: int) -> list[Notice]:
    texts = []
    best = profile.loc[profile["deviance"].idxmin()]
    if best["deviance"] < -0.2:
        texts.append(
            f"The profile likelihood is higher at progression {best['progression']:.3g} than at "
            "the estimate, so the fit is only a local maximum. Raise model.starts."
        )
    plausible = profile[profile["deviance"] < DEVIANCE_95]
    if plausible["corrected"].max() > (1 + STABLE) * plausible["corrected"].min():
        texts.append(
            f"Values of progression from {plausible['progression'].min():.3g} to "
            f"{plausible['progression'].max():.3g} fit about equally well, and move the corrected "
            f"incidence by more than {STABLE:.0%}. Report its interval, and judge the profile "
            "against what is known about the disease."
        )
    if failed:
        texts.append(
            f"{failed} of the profile's refits did not converge, and are left out of it. "
            "Raise model.max_iterations, or simplify the model."
        )
    spread = float(plausible["corrected"].max() / plausible["corrected"].min() - 1)
    return [Notice("profile", text, effect=max(spread / 2, UNMEASURED)) for text in texts]


def sensitivity_analysis(
    model: FittedModel,
    panel: Panel,
    correction: Correction,
    grid: Mapping[str, Any],
    threads: int = 1,
) -> tuple[pd.DataFrame, list[Notice]]:
    """Each group's corrected incidence over a study's ``sensitivity_analysis`` grid.

    The refits' likelihoods are not given. They cannot be compared, because perfect tests drop
    negative tests that imperfect ones keep. An assumption that a row leaves blank is as fitted.
    """
    measure, reference = _Incidence(panel, correction), correction.reference
    attribute, fitted = grid["attribute"], model.specification
    marked = with_progression_group(panel, attribute, reference[attribute])
    cells: list[dict[str, float]] = [
        {"test_sensitivity": sensitivity, "progression_ratio": ratio}
        for sensitivity, ratio in product(grid["test_sensitivity"], grid["progression_ratio"])
    ]
    if panel.died.any() and None not in fitted.death_ratio:
        cells += [{"death_ratio": ratio} for ratio in grid.get("death_ratio", ())]
    unknown = () if fitted.selection_estimated else SELECTION_RATIOS
    cells += [{"selection_ratio": ratio} for ratio in grid.get("selection_ratio", unknown)]
    equal, notices = measure.at_equal_risk(Imputer(model, panel, reference, correction.imputation))
    rows, failed = [], 0
    for cell in tracked(cells, "refits"):
        if "selection_ratio" in cell:
            refit = under_selection(model, marked, reference, cell["selection_ratio"], threads)
        else:
            assumed = cell.get("test_sensitivity"), cell.get("progression_ratio", 1)
            refit = under_assumptions(
                model, marked, attribute, *assumed, cell.get("death_ratio"), threads
            )
        corrected, months = {}, {}
        if refit is None:
            failed += 1
        else:
            refit = replace(refit, shrinkage=model.shrinkage)
            imputer = Imputer(refit, marked, reference, correction.imputation)
            corrected, months = measure.corrected(imputer, refit), measure.months(imputer, refit)
        rows += [
            {
                **{key: float(cell.get(key, blank)) for key, blank in _ASSUMPTIONS.items()},
                "converged": refit is not None,
                "group": name,
                "recorded": recorded,
                "corrected": corrected.get(name, np.nan),
                "equal_risk": equal.get(name, np.nan),
                "months": months.get(name, np.nan),
            }
            for name, recorded in measure.recorded.items()
        ]
    text = (
        f"{failed} of the sensitivity analysis's refits did not converge, and are left blank. "
        "Raise model.max_iterations, or narrow the grid in sensitivity_analysis."
    )
    return pd.DataFrame(rows), notices + [Notice("sensitivity", text)] * bool(failed)


def structure_table(model: FittedModel, panel: Panel, correction: Correction) -> pd.DataFrame:
    """Each plausible structure, with the corrected incidence that it alone gives in each group."""
    measure = _Incidence(panel, correction)
    imputer = Imputer(model, panel, correction.reference, correction.imputation)
    return pd.DataFrame(
        {
            "structure": number,
            "description": "; ".join(disease_parts(each.specification)),
            "weight": each.weight,
            "support": each.support,
            "rehearsal": each.rehearsal or np.nan,
            "group": name,
            "recorded": measure.recorded[name],
            "corrected": corrected,
            "months": months[name],
        }
        for number, each in enumerate((model, *model.others), start=1)
        for months in [measure.months(imputer, each)]
        for name, corrected in measure.corrected(imputer, each).items()
    )
