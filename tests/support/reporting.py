"""A study's exact results, made in memory, for disclosure control to work on."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from underdx.api.parts import build_panel, validate
from underdx.cohort.exclusions import exclusions_table
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import Panel
from underdx.config.saved_models import read_risk_models
from underdx.config.study import resolve_study
from underdx.hmm.counterfactual import Imputer, outcome_stream
from underdx.hmm.diagnostics.lasting import missed_table
from underdx.hmm.diagnostics.overlap import overlap
from underdx.hmm.diagnostics.recovery import COLUMNS
from underdx.hmm.diagnostics.review import review_fit
from underdx.hmm.fitting import fit
from underdx.hmm.specification import Specification
from underdx.prediction.resamples import Resamples
from underdx.records.tables.frames import from_frames
from underdx.reporting.disclosure.release import release
from underdx.simulation.example import example_frames
from underdx.steps.run import Run

STUDY = {
    "washout_months": 0,
    "model": {"onset": "age + diabetes", "testing": "diabetes", "hazard": "weibull", "starts": 1},
    "reference": {"diabetes": 1},
    "predictors": "age + bmi + sex + diabetes",
    "protected": ["sex"],
    "censoring": "1",
    "subgroups": ["diabetes", "sex"],
    "bootstraps": 0,
}


@dataclass(frozen=True)
class Exact:
    tables: dict
    risk_models: dict
    notices: list
    panel: Panel
    study: dict
    fit: dict

    def released(self, threshold=10, notices=None):
        found = self.notices if notices is None else notices
        return release(self.tables, self.risk_models, found, self.panel, self.study, threshold)


def complete_frames(people, seed):
    """The example with nothing missing and nobody lost, when a rate gives most away."""
    table, events = example_frames(people, seed)
    table = table.drop(columns=["end", "died"]).assign(
        bmi=table["bmi"].fillna(27) + table.index / 1e4
    )
    return table, events.replace({"result": {"unknown": "early"}})


def exact_results(people, events, **changes):
    study = resolve_study(STUDY | changes)
    records = from_frames(people, events, study)
    cohort = build_panel(records, study, seed=1)
    panel = cohort.panel
    model = fit(panel, Specification.from_settings(study["model"], panel.stages))
    tables, notices = review_fit(model, panel, study["subgroups"])
    imputer = Imputer(model, panel, study["reference"], study["imputation"])
    imputation = imputer.impute(outcome_stream(1))
    tables["counterfactual"], more = overlap(imputer, imputation, study["reference"])
    found = validate(model, panel, study, 1, information=tables["information"])
    models, validated, doubts = found.risk_models, found.tables, found.notices
    groups = validated["incidence"][["group", "recorded", "corrected"]]
    stages = [int((panel.diagnosis_stage == k).sum()) for k in (1, 2)]
    missing = [(name, people[name].isna().sum(), len(panel)) for name in panel.covariates]
    missing.append(("stage", 0, sum(stages)))
    tables |= validated | {
        "cohort_flow": cohort.flow,
        "exclusions": exclusions_table(cohort.selection, study["subgroups"]),
        "missed": missed_table(imputation, panel, study["subgroups"])[0],
        "diagnoses": pd.DataFrame({"result": [*panel.stages, "unknown"], "people": [*stages, 0]}),
        "missing_values": pd.DataFrame(missing, columns=["variable", "missing", "of"]),
        "profile": groups.drop(columns="recorded"),
        "sensitivity": groups.assign(converged=True, death_ratio=float("nan")),
        "structures": groups.assign(structure=1, weight=1.0, support=0.0),
        "recovery": pd.DataFrame(columns=COLUMNS),
    }
    given = {"records": records, "panel": panel, "model": model, "refits": {1: model}}
    given |= {"imputations": Imputations(), "resamples": Resamples()}
    run = Run(study, given | {"training": SimpleNamespace(risk_models=models)})
    tables |= {name: run.table(name) for name in ("delay", "invitations", "invitation_check")}
    with tempfile.TemporaryDirectory() as folder:
        models.save(Path(folder) / "models.json")
        stored = read_risk_models(Path(folder) / "models.json")
    return Exact(tables, stored, notices + more + doubts, panel, study, model.summary())


def with_table(exact, name, table):
    return replace(exact, tables=exact.tables | {name: table})
