"""What `Analysis.validate` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from underdx.core.notebook import as_html
from underdx.core.notices import Notice
from underdx.prediction.models import RiskModels
from underdx.steps.plan import STEPS
from underdx.steps.run import Run


@dataclass(frozen=True)
class _Verdict:
    """It takes every check of the study, so it is worked out only when the models are saved."""

    run: Run

    def __call__(self) -> dict[str, Any]:
        judged, trained = self.run.get("risk_models"), self.run.training.risk_models.about
        return {k: v for k, v in judged.items() if k not in {*trained, "models", "design"}}

    def __deepcopy__(self, _: Any) -> _Verdict:
        return self


@dataclass(frozen=True, repr=False)
class Validation:
    """The risk models and their validation, as `Analysis.validate` returns them.

    Attributes
    ----------
    risk_models
        The Naïve, Blind and Imputed models, for `predict`. ``risk_models.save(path)`` keeps them,
        with the study's verdict. For that it first runs any check that has not run yet.
    tables
        ``incidence``, ``hmm_parameters``, ``coefficients``, ``performance``, ``differences``,
        ``calibration``, ``smooth_calibration``, ``net_benefit``, ``thresholds``, ``sample_size``,
        ``instability``, ``held_out``, ``missing_predictors``, ``bootstrap`` and ``methods``. They
        are exact: no disclosure control applies.
    notices
        The warnings. Each one's ``sentence()`` gives its words.
    """

    risk_models: RiskModels
    tables: dict[str, pd.DataFrame]
    notices: list[Notice]

    @classmethod
    def _of(cls, run: Run) -> Validation:
        notices = run.get("notices_validation")
        # A run of an earlier release lacks the newer tables.
        names = [name for name in STEPS["summarise_bootstrap"].tables if name in run.values]
        models = run.training.risk_models
        if "risk_models" in run.values:
            models = replace(models, about=models.about | _Verdict(run)())
        elif "provenance" in run.values:  # which a model that was brought by hand lacks
            models = replace(models, judge=_Verdict(run))
        return cls(models, {name: run.table(name) for name in names}, notices)

    def __repr__(self) -> str:
        return f"<{self._heading}, {len(self.notices)} warnings>"

    def _repr_html_(self) -> str:
        scores = self.tables["performance"].query(
            "group == 'all' and against == 'imputed' and "
            "metric in ('auroc', 'oe_ratio', 'calibration_slope')"
        )
        caption = (
            "Performance against the corrected outcome. The Imputed model was trained on that "
            "outcome, so its agreement is no evidence that the correction is right."
        )
        tables = {
            "Incidence by the horizon, with 95% intervals": self.tables["incidence"],
            caption: scores[["model", "metric", "estimate", "lower", "upper"]],
        }
        return as_html(self._heading, tables, self.notices)

    @property
    def _heading(self) -> str:
        methods = self.tables["methods"].iloc[0]
        return f"Validation of {methods['learner']} models over {methods['resamples']} resamples"
