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
from underdx.core.notices import Notice
from underdx.core.progress import tracked
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.refits import (
    along_progression,
    under_assumptions,
    with_progression_group,
)
from underdx.hmm.model import FittedModel
from underdx.hmm.wording import disease_parts

DEVIANCE_95 = 3.841
# Rates of progression that fit about equally well may move the corrected incidence this much.
STABLE = 0.15


@dataclass(frozen=True)
class Correction:
    """The settings that turn a fitted model into a corrected incidence."""

    reference: Mapping[str, Any]
    imputation: str
    subgroups: Sequence[str]
    censoring: str
    seed: int

    @classmethod
    def of(cls, study: Study) -> Self:
        outcome = study["reference"], study["imputation"]
        return cls(*outcome, study["subgroups"], study["censoring"], study["seed"])


class _Incidence:
    def __init__(self, panel: Panel, correction: Correction) -> None:
        censoring = Censoring(panel, correction.censoring)
        groups = subgroups(panel.covariates, correction.subgroups)
        self.groups = {
            name: mask & censoring.reaches_horizon(mask) for name, mask in groups.items()
        }
        self.weights = censoring.weights()
        self.seed = correction.seed
        self.recorded = incidence(self.weights.target(recorded_by_interval(panel)), self.groups)

    def corrected(self, imputer: Imputer, model: FittedModel) -> dict[str, float]:
        """Of this one structure, whatever it is averaged with."""
        alone = replace(model.leading, shrinkage=imputer.model.shrinkage)
        imputed = imputer.impute(outcome_stream(self.seed), alone, averaged=True)
        return incidence(self.weights.target(imputed.probability), self.groups)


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
    for rate, refit in along_progression(model, imputer.problem, standard_error, threads):
        if refit is None:
            failed += 1
            continue
        point = {
            "progression": rate,
            "log_likelihood": refit.log_likelihood,
            "deviance": 2 * (top - refit.log_likelihood + penalty(refit.theta)),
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
    return [Notice("profile", text) for text in texts]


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
    measure = _Incidence(panel, correction)
    attribute = grid["attribute"]
    marked = with_progression_group(panel, attribute, correction.reference[attribute])
    cells = list(product(grid["test_sensitivity"], grid["progression_ratio"], [None]))
    if panel.died.any() and None not in model.specification.death_ratio:
        cells += product([None], [1.0], grid.get("death_ratio", ()))
    rows, failed = [], 0
    for sensitivity, ratio, death in tracked(cells, "refits"):
        refit = under_assumptions(model, marked, attribute, sensitivity, ratio, death, threads)
        corrected = {}
        if refit is None:
            failed += 1
        else:
            refit = replace(refit, shrinkage=model.shrinkage)
            imputer = Imputer(refit, marked, correction.reference, correction.imputation)
            corrected = measure.corrected(imputer, refit)
        rows += [
            {
                "test_sensitivity": float(sensitivity or np.nan),
                "progression_ratio": float(ratio),
                "death_ratio": float(death or np.nan),
                "converged": refit is not None,
                "group": name,
                "recorded": recorded,
                "corrected": corrected.get(name, np.nan),
            }
            for name, recorded in measure.recorded.items()
        ]
    text = (
        f"{failed} of the sensitivity analysis's refits did not converge, and are left blank. "
        "Raise model.max_iterations, or narrow the grid in sensitivity_analysis."
    )
    return pd.DataFrame(rows), [Notice("sensitivity", text)] if failed else []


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
        }
        for number, each in enumerate((model, *model.others), start=1)
        for name, corrected in measure.corrected(imputer, each).items()
    )
