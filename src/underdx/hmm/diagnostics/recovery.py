"""A check on the user's own records: hide tests, correct, and compare with what was diagnosed.

The best-tested people are entered again behind a barrier to testing, and the whole analysis is run
again, the choice of structure included. With the testing of their originals, those copies would
have had the originals' diagnoses.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from underdx.cohort.hiding import go_on_after_diagnosis, spread_draws, with_only
from underdx.cohort.panel import Panel
from underdx.cohort.subgroups import EVERYBODY, subgroups
from underdx.config.settings import Study
from underdx.core.errors import FitError, InputError
from underdx.core.limits import KEPT_IN_THE_CHECK, SHUT_OUT_IN_THE_CHECK
from underdx.core.notices import CAUTION, SERIOUS, Notice
from underdx.core.progress import tracked
from underdx.core.seeds import stream
from underdx.hmm.continuation import with_later_tests
from underdx.hmm.counterfactual import Imputer
from underdx.hmm.fitting import Refitter, fit
from underdx.hmm.model import FittedModel
from underdx.hmm.specification import Specification
from underdx.regression.formulas import variables

HIDDEN = "tests hidden"
BEST_TESTED = 2 / 3  # they hold this share of the diagnoses
FEW_DIAGNOSES = 30
MOST_PEOPLE = 20_000
# Each copy loses other tests, which steadies the result. These are the copies that are aimed for.
OF_CASES, OF_OTHERS, MOST_COPIES = 3000, 4000, 20
RESAMPLES, MOST_STARTS = 20, 4
MATERIAL, LARGE = 0.05, 0.1  # errors of the correction
PASSED, INCONCLUSIVE, OFF, FAILED = "passed", "inconclusive", "slightly off", "failed"


@dataclass(frozen=True)
class Barrier:
    prefix: str  # of its columns
    words: str
    kept: Callable[
        [np.ndarray], np.ndarray
    ]  # a person's chance of keeping a test, from a uniform draw


RANDOM = Barrier("", "tests are hidden at random", lambda draw: 0 * draw + KEPT_IN_THE_CHECK)
SHUT_OUT = Barrier(
    "shut_out_",
    "some people are shut out of testing",
    lambda draw: np.where(draw < SHUT_OUT_IN_THE_CHECK, 0.05, 0.8),
)
_RESULTS = ("ratio", "lower", "upper", "uncorrected")
COLUMNS = ["group", *_RESULTS, "people", "diagnosed", "later_tests", "verdict"]
COLUMNS += [SHUT_OUT.prefix + name for name in (*_RESULTS, "verdict")]


def recovery(
    model: FittedModel, panel: Panel, study: Study, seed: int, threads: int = 1
) -> tuple[pd.DataFrame, list[Notice]]:
    """Truth over corrected diagnoses, by group and for each barrier. ``study`` is resolved."""
    rng = stream(seed, "recovery")
    if len(panel) > MOST_PEOPLE:
        panel = panel.take(np.sort(rng.permutation(len(panel))[:MOST_PEOPLE]))
    best = _best_tested(model, panel)
    if panel.visits is None or panel.diagnosed[best].sum() < FEW_DIAGNOSES:
        reason = "the best-tested people have too few diagnoses"
        return pd.DataFrame(columns=COLUMNS), [_not_run("by hiding tests", reason)]
    groups = {n: m & best for n, m in subgroups(panel.covariates, study["subgroups"]).items()}
    groups = {n: m for n, m in groups.items() if panel.diagnosed[m].sum() >= FEW_DIAGNOSES}
    trial = _Trial(model, panel, groups, study, seed, threads)
    columns: dict[str, Any] = {
        "group": list(groups),
        "people": [mask.sum() for mask in groups.values()],
        "diagnosed": [panel.diagnosed[mask].sum() for mask in groups.values()],
        "later_tests": "recorded" if trial.recorded else "simulated",
    }
    notices = []
    for number, barrier in enumerate((RANDOM, SHUT_OUT)):
        try:
            found = trial.behind(barrier, stream(seed, "recovery", number))
        except (FitError, InputError):
            notices.append(_not_run(f"when {barrier.words}", "the model could not then be fitted"))
            continue
        found["verdict"] = [verdict(*row) for row in found[["ratio", "lower", "upper"]].to_numpy()]
        columns |= dict(found.add_prefix(barrier.prefix).items())
        notices += doubts(barrier, found.iloc[0], model, study["model"]["structure"] == "auto")
    table = pd.DataFrame(columns).reindex(columns=COLUMNS)
    return table.dropna(subset=["ratio", "shut_out_ratio"], how="all"), notices


class _Trial:
    """The cohort, followed by copies of its best-tested people that share each one's weight."""

    def __init__(
        self,
        model: FittedModel,
        panel: Panel,
        groups: Mapping[str, np.ndarray],
        study: Study,
        seed: int,
        threads: int,
    ) -> None:
        self._study, self._seed, self._threads, self._people = study, seed, threads, len(panel)
        best, cases = groups[EVERYBODY], panel.diagnosed
        wanted = np.where(cases, OF_CASES, OF_OTHERS) / np.bincount(cases[best], None, 2)[1 * cases]
        copies = best * np.clip(np.round(wanted), 1, MOST_COPIES).astype(int)
        self._copied = np.repeat(np.arange(len(panel)), copies)
        self._origin = np.r_[np.arange(len(panel)), self._copied]
        self._weights = np.r_[np.ones(len(panel)), 1 / copies[self._copied]]
        self._hidden = np.arange(len(self._origin)) >= len(panel)
        self._members = np.array([mask[self._origin] & self._hidden for mask in groups.values()])
        self._truth, both = cases[self._origin], panel.take(self._origin)
        self._rehearsed = any(member.rehearsal for member in model.members)
        self.recorded = go_on_after_diagnosis(panel)
        if not self.recorded:
            both = with_later_tests(both, model, stream(seed, "later tests"))
        self._whole = replace(
            both, covariates=both.covariates.assign(**{HIDDEN: 1.0 * self._hidden})
        )

    def behind(self, barrier: Barrier, rng: np.random.Generator) -> pd.DataFrame:
        """Each group's ratio, with an interval from resampling people along with their copies."""
        panel, study, reference = self._thinned(barrier, rng), self._study, {HIDDEN: 0}
        given = Specification.from_settings(study["model"], panel.stages)
        specification, groups = _by_hidden(given, study["reference"]), list(study["reference"])
        model = fit(
            panel, specification, self._weights, self._threads, reference, groups, self._seed
        )
        if not self._rehearsed:  # Here everybody is the reference, which would flatter the study.
            model = replace(model, shrinkage=1.0, shrinkage_error=0.0)
        imputer = Imputer(model, panel, reference, study["imputation"])
        refitter = Refitter(model, panel, self._threads)

        def ratios(found: np.ndarray, counts: np.ndarray) -> np.ndarray:
            weights = panel.counted(counts)
            with np.errstate(divide="ignore", invalid="ignore"):
                return self._members @ (self._truth * weights) / (self._members @ (found * weights))

        def corrected(refit: FittedModel, weights: np.ndarray) -> np.ndarray:
            return ratios(imputer.impute(rng, refit, weights, averaged=True).probability, weights)

        ratio, draws = corrected(model, self._weights), []
        for _ in tracked(range(RESAMPLES), "resamples"):
            counts = np.bincount(rng.integers(self._people, size=self._people), None, self._people)
            weights = self._weights * counts[self._origin]
            with suppress(FitError):
                draws.append(corrected(refitter.one(weights), weights))
        if len(draws) < RESAMPLES / 2:
            raise FitError("Too many resamples failed.")
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = np.exp(stdtrit(len(draws) - 1, 0.975) * np.log(draws).std(axis=0, ddof=1))
        found = ratio, ratio / margin, ratio * margin, ratios(panel.diagnosed, self._weights)
        return pd.DataFrame(dict(zip(_RESULTS, found, strict=True)))

    def _thinned(self, barrier: Barrier, rng: np.random.Generator) -> Panel:
        visits = self._whole.visits
        assert visits is not None
        kept = ~self._hidden[visits.person]
        copy = visits.person[~kept] - self._people
        chance = barrier.kept(spread_draws(rng, self._copied))[copy]
        kept[~kept] = spread_draws(rng, self._copied[copy], visits.day[~kept], chance) < chance
        if not self.recorded:  # As in the study itself, no later test can help the fit.
            kept[kept] = visits.keeping(kept).until_diagnosis() >= 0
        return with_only(self._whole, kept)


def _best_tested(model: FittedModel, panel: Panel) -> np.ndarray:
    """By their covariates. Their own tests would not do, since a diagnosis cuts those short."""
    rate = np.broadcast_to(model.rates(panel.covariates).testing[0], len(panel))
    cases = rate[panel.diagnosed]
    return rate >= np.quantile(cases, 1 - BEST_TESTED, method="lower") if len(cases) else rate < 0


def _by_hidden(model: Specification, reference: Mapping[str, Any]) -> Specification:
    """The hidden half differs in every kind of test, and wherever else the real groups may."""
    tests = ("testing", "late_testing", "testing_over_time", "testing_since_last", "last_visit")
    changes: dict[str, Any] = {
        key: f"{formula} + `{HIDDEN}`"
        for key, formula in model.formulas.items()
        if key in tests or not set(reference).isdisjoint(variables(formula))
    }
    changes |= {"selection_ratio": (), "selection_estimated": False}  # no result hides a test
    return replace(model, **changes, starts=min(model.starts, MOST_STARTS), engine="compiled")


def _not_run(how: str, reason: str) -> Notice:
    return Notice("not_checked", f"The correction could not be checked {how}, because {reason}.")


def verdict(ratio: float, lower: float, upper: float) -> str:
    """A check passes only if its interval excludes a large error."""
    error, clear = abs(ratio - 1), lower > 1 or upper < 1
    if clear and error > MATERIAL:
        return FAILED if error > LARGE else OFF
    return (
        PASSED if lower >= 1 - LARGE - MATERIAL and upper <= 1 + LARGE + MATERIAL else INCONCLUSIVE
    )


def doubts(barrier: Barrier, row: pd.Series, model: FittedModel, chosen: bool) -> list[Notice]:
    """From the result for everybody. ``chosen`` says that `auto` has been tried."""
    if row["verdict"] == PASSED:
        return []
    effect = float(abs(row["ratio"] - 1))
    if row["verdict"] == INCONCLUSIVE:
        text = (
            f"The check is inconclusive when {barrier.words}, as its interval allows a large "
            "error. More people or longer follow-up would narrow it."
        )
        return [Notice("inconclusive", text, weight=CAUTION, effect=effect)]
    advice = (
        "Add any other covariate that drives testing to `model.testing`."
        if chosen
        else "Try `model.structure: auto`."
    )
    # Being tested less is the study's premise. Being shut out is not, unless the records show it.
    applies = barrier is RANDOM or any(each.specification.access > 1 for each in model.members)
    serious = applies and row["verdict"] == FAILED
    if serious and chosen:
        advice += (
            " If the check still fails, report it with the recorded figures, and draw no "
            "conclusion from the corrected ones."
        )
    text = (
        f"The correction finds {'slightly ' * (row['verdict'] == OFF)}too "
        f"{'few' if row['ratio'] > 1 else 'many'} diagnoses in a check in which {barrier.words}. "
        f"{'That matters if some of the less tested have no access. ' * (not applies)}{advice}"
    )
    return [Notice("recovery", text, weight=SERIOUS if serious else CAUTION, effect=effect)]
