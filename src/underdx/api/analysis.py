"""A fitted study, and all that can be asked of it."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from underdx.api.inviter import Inviter
from underdx.api.parts import cohort_of
from underdx.api.validation import Validation
from underdx.cohort.cohort import Cohort
from underdx.cohort.imputations import Imputations
from underdx.cohort.panel import ENDED
from underdx.cohort.subgroups import level_label
from underdx.config.schema import checked
from underdx.config.settings import Study
from underdx.config.study import resolve_study
from underdx.core.errors import DiagnosticWarning, InputError
from underdx.core.notebook import as_html
from underdx.core.notices import Notice, ranked
from underdx.core.storage import StrPath
from underdx.hmm.model import FittedModel
from underdx.hmm.person import Person, follow
from underdx.hmm.prevalence import stage_chances
from underdx.invitation.ranker import budget
from underdx.prediction.incidence import plain_incidence
from underdx.prediction.learners import weight_keyword
from underdx.prediction.outcomes import Outcomes
from underdx.prediction.widening import Widening
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.figures.registry import FIGURES
from underdx.steps.plan import MAKERS, STEPS
from underdx.steps.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from underdx.reporting.trust import Trust


_CHOSEN_FOR_ANOTHER = Notice(
    "reference",
    "The model's structure was chosen under the study's own reference, and this run is too old to "
    "record what `auto` could choose. A study with the new reference may choose another, and give "
    "a slightly different result. Run the workflow again to have them agree.",
)


@dataclass(frozen=True, repr=False)
class Analysis:
    """A cohort and its fitted model, as `underdx.fit` and `underdx.load` return them.

    Its results are exact, and some are row-level: disclosure control applies only to `report` and
    `trust`. With missing values, ``cohort``, ``model``, `stages`, `profile`, `sensitivity`,
    `structures` and `recovery` are those of the first imputation.

    Attributes
    ----------
    study
        The settings, with every default filled in.
    cohort
        The people and their histories. ``cohort.flow`` counts every exclusion.
    model
        The fitted model. Under auto it is the leading structure, and ``others`` holds the rest.
    tables
        ``information``, ``starts``, ``goodness_of_fit`` and ``prevalence``.
    ids
        The ids of the people in the cohort.
    refits
        The model of each imputation of missing values, by its number.
    """

    study: Study
    seed: int
    cohort: Cohort
    model: FittedModel
    tables: dict[str, pd.DataFrame]
    notices: list[Notice]
    ids: np.ndarray
    imputations: Imputations = field(default_factory=Imputations)
    refits: Mapping[int, FittedModel] = field(default_factory=dict)
    _runs: list[Run] = field(
        default_factory=list, init=False, compare=False
    )  # one, once it is made

    @classmethod
    def _of(cls, run: Run, ids: np.ndarray) -> Analysis:
        """The run up to the corrected outcome, whose warnings are about the reference group."""
        # A run of an earlier release lacks the newer tables.
        for step in ("cohort", "diagnostics", "counterfactual"):
            run.get(f"notices_{step}")
        tables = {n: run.table(n) for n in STEPS["diagnose_fit"].tables if n in run.values}
        study, fitted = run.study, (run.model, tables, run.notices, ids)
        analysis = cls(study, study["seed"], cohort_of(run), *fitted, run.imputations, run.refits)
        analysis._runs.append(run)
        return analysis

    def __repr__(self) -> str:
        return (
            f"<Analysis of {self.model.people:,} people: log-likelihood "
            f"{self.model.log_likelihood:,.2f}, {len(self.notices)} warnings>"
        )

    def _repr_html_(self) -> str:
        months = self.study["intervals"] * self.study["interval_months"]
        tables = {
            f"Incidence of diagnosis within {months:g} months": self.incidence(),
            "Parameters, with 95% intervals": self.summary().reset_index(),
        }
        heading = f"{self.study.get('title', 'Analysis')}: {self.model.people:,} people"
        return as_html(heading, tables, self.notices)

    @property
    def warnings(self) -> list[str]:
        """The warnings of every step that has run so far, the gravest first."""
        return [notice.sentence() for notice in ranked(self.notices)]

    def table(self, name: str) -> pd.DataFrame:
        """Give one of the workflow's tables, exact. Its step runs if it has not run yet.

        Parameters
        ----------
        name
            The name of the table's file without ``.csv``, such as ``"performance"``.

        Returns
        -------
        pandas.DataFrame
            The table, as it is under ``results/private``.
        """
        if name not in TABLES:
            raise InputError(f"There is no table '{name}'. Use one of {', '.join(sorted(TABLES))}.")
        return self._ask(name).table(name).copy()

    def summary(self) -> pd.DataFrame:
        """List the model's parameters.

        Returns
        -------
        pandas.DataFrame
            Each parameter's ``estimate``, ``standard_error``, 95% interval (``lower``, ``upper``)
            and ``scale``, and whether it is on a ``boundary``. Intervals come from the information
            matrix, pooled over imputations by Rubin's rules.
        """
        columns = ["estimate", "standard_error", "lower", "upper", "scale", "boundary"]
        return self.tables["information"].set_index("parameter")[columns]

    def incidence(self) -> pd.DataFrame:
        """Compare recorded with corrected incidence, without a bootstrap.

        Returns
        -------
        pandas.DataFrame
            For everybody and each subgroup: ``people``, how many were ``diagnosed``, the
            ``recorded`` and ``corrected`` incidence by the horizon, their ``ratio``, and the share
            of diagnoses that is ``missed``. `validate` adds intervals to the same estimates.
        """
        return plain_incidence(self._outcomes, self.study["subgroups"])

    def impute(
        self,
        reference: Mapping[str, Any] | None = None,
        imputation: Literal["coupled", "paper"] | None = None,
    ) -> pd.DataFrame:
        """Give each person's recorded and corrected outcome.

        Parameters
        ----------
        reference
            Another reference group than the study's. The result is that of a study with this
            reference. The model is fitted again if it depends on the reference, as under auto.
        imputation
            Another method than the study's.

        Returns
        -------
        pandas.DataFrame
            By ``id``: whether they were ``diagnosed``, their chance of a diagnosis under the
            reference group's testing (``p_counterfactual``), one draw with that chance
            (``outcome``), ``weight``, ``followed_months`` and ``died``. Use ``weight`` in every
            mean and model: it holds any sampling weight, and makes up for those who left early.
        """
        changed = {"reference": reference, "imputation": imputation}
        run = self._ask("outcomes", **{key: value for key, value in changed.items() if value})
        kept = run.model is self.model and self.model.specification.chosen
        if kept and run.study["reference"] != self.study["reference"]:
            warn([_CHOSEN_FOR_ANOTHER])
        return run.outcomes.assign(id=self.ids)

    def training_set(self) -> pd.DataFrame:
        """Give the rows on which to train a classifier of your own.

        Returns
        -------
        pandas.DataFrame
            ``id``, the covariates, ``imputation``, ``outcome`` and ``weight``. A person is a case
            and a non-case in every imputation, so split by ``id``, never by row.
        """
        outcomes, parts = self._outcomes, []
        if taken := {"imputation", "outcome", "weight"} & set(self.cohort.panel.covariates):
            raise InputError(
                f"The training set has a column '{min(taken)}' of its own. Rename that covariate, "
                f"such as to 'baseline_{min(taken)}'."
            )
        for number, (panel, each) in enumerate(outcomes, start=1):
            people = panel.covariates.assign(imputation=number)
            people.insert(0, "id", self.ids)
            for outcome, share in ((1, each.probability), (0, 1 - each.probability)):
                weight = each.weight * share / len(outcomes.by_number)
                parts.append(people.assign(outcome=outcome, weight=weight)[weight > 0])
        return pd.concat(parts, ignore_index=True)

    def stages(self, given: Literal["all", "past"] = "all") -> pd.DataFrame:
        """Give the probability of each hidden stage, for each person over time.

        Parameters
        ----------
        given
            Whether to use all of a person's record (smoothing), or only its past (filtering).

        Returns
        -------
        pandas.DataFrame
            For each ``id`` and ``interval`` at risk: ``no_disease``, and a column for each stage.
        """
        if given not in ("all", "past"):
            raise InputError(f"given is '{given}'. Use 'all' or 'past'.")
        panel = self.cohort.panel
        chances = stage_chances(self.model, panel, whole_history=given == "all")
        person, interval = np.nonzero(panel.results != ENDED)
        table = pd.DataFrame(chances[interval, :, person], columns=["no_disease", *panel.stages])
        keys = pd.DataFrame({"id": self.ids[person], "interval": interval + 1})
        return pd.concat([keys, table], axis=1)

    def validate(self, learner: Any = None) -> Validation:
        """Train the three risk models, and validate them over the study's ``bootstraps``.

        Naïve and Blind learn the recorded outcome, and Imputed the corrected one. The result for
        the study's own learner is kept, so later calls and figures do not repeat the bootstrap.

        Parameters
        ----------
        learner
            In place of the study's: ``"logistic"``, ``"penalised"``, ``"boosting"``, or a
            scikit-learn classifier that has ``predict_proba`` and takes ``sample_weight``.

        Returns
        -------
        Validation
            The risk models, and the tables of their performance and of incidence.
        """
        changed = {} if learner is None else {"learner": learner}
        return deepcopy(Validation._of(self._ask("performance", **changed)))

    def delay(self, bootstraps: int | None = None) -> pd.DataFrame:
        """Say how long people live with undiagnosed disease, and how late they are found.

        Parameters
        ----------
        bootstraps
            Resamples behind the intervals, in place of the study's. 0 is quick, and gives none.

        Returns
        -------
        pandas.DataFrame
            For each ``group``: the mean ``months`` undiagnosed between entry and the horizon,
            among those who are ill by then, and the share of diagnoses that are ``late``. Columns
            that end in ``_reference`` give both under the reference group's testing, and
            ``months_extra`` is the difference. ``months_early`` is the mean time in the early
            stage. Each has a 95% interval, as in ``months_lower`` and ``months_upper``.
        """
        changed = {} if bootstraps is None else {"bootstraps": bootstraps}
        return self._ask("delay", **changed).table("delay").copy()

    def invite(
        self,
        tests: int,
        people: pd.DataFrame | StrPath | None = None,
        events: pd.DataFrame | StrPath | None = None,
    ) -> pd.DataFrame:
        """List the living, undiagnosed people whose test would most likely be positive now.

        Now is the end of each person's records, even if that is past the horizon.

        Parameters
        ----------
        tests
            How many people to invite. If there are fewer, all are listed.
        people
            New people to choose from, in place of the study's. Nothing is refitted.
        events
            The new people's tests so far. Give an empty table if they have had none.

        Returns
        -------
        pandas.DataFrame
            Best first: ``id``, the chance of disease (``p_disease``) and of a positive test
            (``p_positive``), and the other columns of `Inviter.invite`.
        """
        tests = budget(tests)
        if (people is None) != (events is None):
            raise InputError("Give both the new people and their events, or neither.")
        if people is not None:
            return self.inviter.invite(tests, people, events)
        table = self.inviter.ranked(self.inviter.histories(self._run.records), tests)
        # Somebody who was hardly followed is not in the cohort, but may still be invited.
        own = dict(zip(self.cohort.panel.ids, self.ids, strict=True))
        numbers = pd.api.types.is_numeric_dtype(self.ids)
        ids = [own[i] if i in own else pd.to_numeric(i) if numbers else i for i in table["id"]]
        return table.assign(id=pd.Series(ids, dtype=self.ids.dtype))

    @property
    def inviter(self) -> Inviter:
        """What `invite` ranks people with. ``inviter.save(path)`` keeps it for new people."""
        if "records" not in {*self._run.values, *self._run.later}:
            raise InputError("Invitations need the records. Use the result of `fit` or `load`.")
        return Inviter(**vars(self._ask("inviter").inviter))

    def invitations(
        self, budgets: Sequence[int] | None = None, rule: str | None = None
    ) -> pd.DataFrame:
        """Compare the cases that each way of inviting would find.

        ``table("invitation_check")`` scores the same rankings on the tests that really happened.

        Parameters
        ----------
        budgets
            Numbers of tests, in place of the study's.
        rule
            Your own way of inviting, such as ``"age >= 60 and months_untested > 24"``.

        Returns
        -------
        pandas.DataFrame
            For each ``strategy``, number of ``tests`` and ``group``: how many are ``invited``,
            the ``expected_cases`` and the ``tests_per_case``, with 95% intervals.
        """
        given = {key: v for key, v in (("budgets", budgets), ("rule", rule)) if v is not None}
        changed = {"invitations": self.study["invitations"] | given} if given else {}
        return self._ask("invitations", **changed).table("invitations").copy()

    def profile(self) -> pd.DataFrame:
        """Refit the model with the rate of progression held at a range of values.

        Returns
        -------
        pandas.DataFrame
            For each ``progression``: the ``log_likelihood``, the ``deviance`` from the best fit,
            and the ``corrected`` incidence of each ``group``.
        """
        return self.table("profile")

    def sensitivity(self) -> pd.DataFrame:
        """Refit the model under each assumption of the study's ``sensitivity_analysis``.

        Returns
        -------
        pandas.DataFrame
            For each assumption, such as ``test_sensitivity`` or ``selection_ratio``: whether the
            refit ``converged``, and the ``recorded`` and ``corrected`` incidence of each ``group``.
        """
        return self.table("sensitivity")

    def structures(self) -> pd.DataFrame:
        """List the structures of the model that auto found plausible.

        Returns
        -------
        pandas.DataFrame
            Each one's ``description``, its ``weight`` in the average, and the ``corrected``
            incidence that it alone gives in each ``group``.
        """
        return self.table("structures")

    def recovery(self, threads: int = 1) -> pd.DataFrame:
        """Check the correction by hiding tests of the best-tested people, and refitting.

        Parameters
        ----------
        threads
            How many threads the refits may use. They take longer than the fit.

        Returns
        -------
        pandas.DataFrame
            For each ``group``, the ``ratio`` of its real diagnoses to the corrected ones, with a
            95% interval (``lower``, ``upper``). The ideal is 1.
        """
        self._run.values["threads"] = threads
        return self.table("recovery")

    @property
    def trust(self) -> Trust:
        """The report's verdict: ``"low"``, ``"moderate"`` or ``"high"``.

        Its ``verdict`` is the report's sentence, and its ``reasons`` are the doubts, the gravest
        first. It rests on every check and on the bootstrap, so it runs those that have not run.
        """
        from underdx.steps.write_report import released_trust

        return released_trust(self._ask("shared_fit"))

    def report(self, folder: StrPath, threshold: int | None = None) -> Path:
        """Write what the workflow writes to ``results/<study>/``, under disclosure control.

        That is the report, the tables, the figures and the risk models. Every step that has not
        run is run first. An earlier report in the folder is replaced, and other files are kept.

        Parameters
        ----------
        folder
            Where to write. It is made if need be.
        threshold
            The config's ``disclosure.threshold``. The default is 10, or that of a loaded run.

        Returns
        -------
        pathlib.Path
            The report's page.
        """
        from underdx.api.sharing import write_shareable

        changed = {} if threshold in (None, self.study["threshold"]) else {"threshold": threshold}
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)  # fail before the slow steps
            write_shareable(self._ask("shared_fit", **changed), Path(folder))
        except OSError as error:
            raise InputError(
                f"{error.filename or folder} cannot be written ({error.strerror}). Give another "
                "folder."
            ) from error
        return Path(folder, "report.html")

    def plot(
        self,
        figure: str = "incidence",
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
        *,
        by: str | None = None,
        panel: int | None = None,
        validation: Validation | None = None,
    ) -> Any:
        """Draw a figure of the report, from the exact tables.

        The first figure that needs `validate`, `profile` or `sensitivity` runs it, and later ones
        reuse the result. Your matplotlib settings are left as they are.

        Parameters
        ----------
        figure
            The name of its file, such as ``"incidence"``, ``"delay"``, ``"invitations"``,
            ``"prevalence"`` or ``"calibration"``.
        ax
            A matplotlib axis for each panel, or one axis for one panel. They keep their style and
            get no small print. The default is a new figure, as in the report.
        by
            One of the study's ``subgroups``, for a panel for each of its levels. It applies to
            prevalence, calibration, smooth calibration and decision curves.
        panel
            Which panel to draw alone, counting from 0. On one axis, the default is the first.
        validation
            What `validate` returned for another learner, to draw in place of the study's.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray
            The axis that was drawn on, or an array of them if there are several.
        """
        from underdx.api.drawing import drawn
        from underdx.reporting.figures.sheet import draw_figure

        if figure not in FIGURES:
            raise InputError(f"There is no figure '{figure}'. Use one of {', '.join(FIGURES)}.")
        name, by_subgroup = FIGURES[figure].table, FIGURES[figure].by_subgroup
        if by is not None and not by_subgroup:
            raise InputError(f"The figure '{figure}' is not drawn by subgroup. Leave out `by`.")
        if by not in (None, *self.study["subgroups"]):
            raise InputError(f"by is '{by}', which is not in subgroups. Add it there, in `fit`.")
        theirs = validation is not None and name in validation.tables
        table = validation.tables[name] if validation and theirs else self.table(name)
        return drawn(lambda sheet: draw_figure(sheet, figure, table, self.study, by), ax, panel)

    def plot_person(self, id: str | int, ax: Axes | None = None) -> Axes:
        """Follow one person from their tests to their corrected outcome.

        The figure has three rows on one time axis: the person's tests, the probability of each
        stage of disease given their whole record, and the probability of having been diagnosed by
        the end of each interval, as recorded and as corrected. It shows one person's record, so
        treat it as you treat the data.

        Parameters
        ----------
        id
            The person's id in the people table.
        ax
            The matplotlib axis to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axis that was drawn on.

        Raises
        ------
        InputError
            If nobody has that id, or the person was excluded from the cohort.

        Notes
        -----
        The corrected line ends at the person's ``p_counterfactual``. With missing values it is
        the plain mean over imputations, which can differ slightly from the weighted one in
        `impute`. A negative test is marked as not used if the model leaves it out, as it does
        in the washout before a diagnosis.
        """
        from underdx.api.drawing import drawn
        from underdx.reporting.figures.person import draw_person

        person = self._person(id)
        return drawn(lambda sheet: draw_person(sheet, person, self.study), ax)

    def _person(self, id: str | int) -> Person:
        rows = np.flatnonzero(self.cohort.panel.ids == level_label(id).strip())
        if not len(rows):
            raise InputError(
                f"Nobody in the cohort has the id '{id}'. It is not in the people table, or that "
                "person was excluded, for a reason that `cohort.flow` lists. `ids` has the rest."
            )
        refits, panel = self._run.refits, self.cohort.panel
        widening = Widening(refits[1], panel, self.study)
        wider = (each[1:] for each in widening.by_imputation(refits, panel, self.imputations))
        return follow(rows[0], self.cohort, refits, self.imputations, self.study, wider)

    @property
    def _outcomes(self) -> Outcomes:
        return Outcomes(self.cohort.panel, self.imputations, self._run.by_imputation)

    @property
    def _run(self) -> Run:
        """Under today's settings, as a caller may have changed `study`."""
        if not self._runs:  # built by hand, or by `dataclasses.replace`
            given = {"panel": self.cohort.panel, "imputations": self.imputations, **self.tables}
            given |= {"model": self.model, "refits": {**self.refits, 1: self.model}}
            given |= {"selection": self.cohort.selection, "notices_cohort": list(self.notices)}
            self._runs.append(Run(self.study | {"seed": self.seed}, given))
        self._runs[0] = self._runs[0].under(self.study | {"seed": self.seed})
        return self._runs[0]

    def _ask(self, name: str, **changes: Any) -> Run:
        """A run that has the product. It warns of that step's doubts, and of any that are new."""
        run = self._run
        if changes:
            run = run.under(run.study | _checked(changes, run.study))
        run.get(name)
        self._runs[0].adopt(run)
        own = run.values.get(f"notices_{MAKERS[name].notices}", ())
        doubts = [notice for notice in run.notices if notice in own or notice not in self.notices]
        self.notices[:] = self._runs[0].notices
        warn(doubts)
        return run


def _checked(changes: dict[str, Any], study: Study) -> Any:
    """The changes, held to what a config may say."""
    if "threshold" in changes:
        return checked({"disclosure": changes}, "config", "")["disclosure"]
    given = {"model": study["model"], "reference": study["reference"]} | changes
    resolved: Mapping[str, Any] = resolve_with_learner(given)
    return {key: resolved[key] for key in changes}


def resolve_with_learner(settings: dict[str, Any], **run: Any) -> Study:
    """The resolved study. Its ``learner`` may be a classifier, which no config can hold."""
    if isinstance(learner := settings.get("learner", "logistic"), str):
        return resolve_study(settings, **run)
    weight_keyword(learner)
    return resolve_study(settings | {"learner": "logistic"}, **run) | {"learner": learner}


def warn(notices: Iterable[Notice]) -> None:
    """From the caller's own line, however deep in the API this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(notice.sentence(), DiagnosticWarning, stacklevel=level)
