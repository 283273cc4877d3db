"""A reader who tries to solve the shared outputs for a small cell, by integer programming.

The unknowns are the people and the cases in each cell of the covariates' cross-table. The reader
knows the values that a score takes, which cells are empty, and the digits of every number shown.
With complete follow-up, each number then bounds a sum over the cells, or a ratio of two.
"""

from decimal import Decimal
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.special import expit

from support.reporting import complete_frames, exact_results
from underdx.cohort.subgroups import subgroups
from underdx.regression.design import Design
from underdx.reporting.disclosure.digits import step_of_a_share

COLUMNS = ["sex", "diabetes", "flag", "score"]
SECONDS = 20  # for one search; they take hundredths of a second where another table exists


def discrete_study(seed):
    """A random cohort whose score and predictor have values that are rare in some subgroups."""
    rng = np.random.default_rng(seed)
    people, events = complete_frames(int(rng.integers(600, 2500)), seed)
    ill = people["id"].isin(events["id"][events["result"] != "negative"])

    def column(values):
        side = people[rng.choice(["sex", "diabetes"])]
        sparse = side == rng.choice(side.unique())
        found = rng.choice(values[:-1], len(people))
        found[~sparse & (rng.random(len(people)) < rng.choice([0, 0.3, 0.6]))] = values[-1]
        for pool in (sparse & ill, sparse & ~ill):
            some = rng.choice([1, 2, 4, 8, 25], p=[0.25, 0.25, 0.15, 0.1, 0.25])
            found[rng.permutation(np.flatnonzero(pool))[:some]] = values[-1]
        return found

    risks = np.sort(rng.choice(np.arange(2, 70), rng.choice([2, 2, 3, 4, 7]), replace=False)) / 100
    predictors = rng.choice(["flag", "flag + sex", "flag + sex + diabetes"]).item()
    return exact_results(
        people.assign(score=column(risks), flag=column([0, 1])),
        events,
        predictors=predictors,
        protected=["sex"] * ("sex" in predictors),
        existing_scores=["score"],
    )


def half_digit(*values):
    """How far rounding can have moved numbers that were rounded alike."""
    shown = [Decimal(f"{value:.10g}").normalize() for value in values if np.isfinite(value)]
    return max(10.0 ** min(0, *(number.as_tuple().exponent for number in shown)) / 2, 1e-5)


class Reader:
    def __init__(self, exact, released):
        people = exact.panel.covariates[COLUMNS].assign(case=exact.panel.diagnosed)
        counts = people.groupby(COLUMNS, observed=True)["case"].agg(["sum", "size"])
        cells = counts.index.to_frame(index=False)
        # An unknown for each cell's cases, then one for its non-cases.
        self.cells = pd.concat([cells, cells], ignore_index=True)
        self.truth = np.r_[counts["sum"], counts["size"] - counts["sum"]]
        self.case = np.repeat([1.0, 0.0], len(cells))
        self.groups = {n: m.astype(float) for n, m in subgroups(self.cells, COLUMNS).items()}
        self.known = []
        self._read_counts(released.tables)
        # Each model's least and greatest possible risk in each cell.
        risks = {"score:score": (self.cells["score"].to_numpy(),) * 2}
        risks |= self._read_coefficients(released.risk_models)
        self._read_performance(released.tables["performance"], risks)
        self._read_decisions(released.tables, risks["score:score"][0])

    def solved(self, threshold=10):
        """The first small cell, of two covariates, for which no other count fits the outputs."""
        matrix, lowest, highest = map(np.array, zip(*self.known, strict=True))
        assert (matrix @ self.truth >= lowest - 1e-6).all(), "the reader misread an output"
        assert (matrix @ self.truth <= highest + 1e-6).all(), "the reader misread an output"
        # The search is for a change to the true table.
        true = matrix @ self.truth
        shared = LinearConstraint(matrix, lowest - true - 1e-6, highest - true + 1e-6)
        self.secrets = {
            (first, second, kind): self.groups[first] * self.groups[second] * among
            for first, second in combinations(self.groups, 2)
            for kind, among in {"people": 1, "cases": self.case, "others": 1 - self.case}.items()
            if 0 < self.groups[first] * self.groups[second] * among @ self.truth < threshold
        }
        changes = []
        for name, mask in self.secrets.items():
            if not any(mask @ change for change in changes):
                if (change := self._change(shared, mask)) is None:
                    return name, int(mask @ self.truth)
                changes.append(change)
        return None

    def _change(self, shared, mask):
        for reach, side in product((2, self.truth.sum()), ((-np.inf, -1), (1, np.inf))):
            search = milp(
                0 * mask,
                constraints=[shared, LinearConstraint(mask, *side)],
                integrality=1,
                bounds=(-np.minimum(self.truth, reach), reach),
                options={"time_limit": SECONDS},
            )
            assert search.status in (0, 2), "the search neither found a table nor ruled one out"
            if search.status == 0:
                return search.x.round()
        return None

    def _count(self, mask, value, step=1):
        if pd.notna(value):
            step = step if value % step == 0 else 1
            self.known.append((mask, value - step // 2, value + (step - 1) // 2))

    def _ratio(self, tops, bottoms, value, error):
        """Each of ``tops`` and ``bottoms`` is a cell's term under one end of its possible risks."""
        for end, extreme, limits in ((error, np.min, (-np.inf, 0)), (-error, np.max, (0, np.inf))):
            terms = [top - (value + end) * low for top, low in zip(tops, bottoms, strict=True)]
            self.known.append((extreme(terms, axis=0), *limits))

    def _read_counts(self, tables):
        self._count(self.groups["all"], self.truth.sum())
        for row in tables["incidence"].to_dict("records"):
            mask, step = self.groups[row["group"]], row.get("rounded_to", 1)
            step = 1 if row["group"] == "all" else step
            self._count(mask, row["people"], step)
            self._count(mask * self.case, row["diagnosed"], step)
            # The reader is granted the very step, which may be finer than the digits suggest.
            digit = np.array([2 * half_digit(row["recorded"])])
            if "rounded_to" in row:
                digit = step_of_a_share(digit, [mask @ self.truth])
            self._ratio([mask * self.case], [mask], row["recorded"], digit.item() / 2)
        for row in tables["baseline"].itertuples():
            if (group := f"{row.variable}={row.level}") in self.groups:
                self._count(self.groups[group], row.people, row.rounded_to)

    def _read_coefficients(self, stored):
        """A regression's fitted cases add up to the real ones, overall and along each term."""
        risks = {}
        for name in ("naive", "blind") if "models" in stored else ():
            design, model = Design.from_dict(stored["design"]), stored["models"][name]
            columns = [design.columns.index(term) for term in model["coefficients"]]
            matrix = np.c_[np.ones(len(self.cells)), design.matrix(self.cells)[:, columns]]
            values = [model["intercept"], *model["coefficients"].values()]
            error = matrix @ np.full(len(values), max(half_digit(*values), 1e-5))
            risks[name] = expit(matrix @ values - error), expit(matrix @ values + error)
            for term in matrix.T:
                self._ratio([term * self.case] * 2, [term * risk for risk in risks[name]], 1, 0)
        return risks

    def _read_performance(self, table, risks):
        rows = table[(table["against"] == "recorded") & table["model"].isin(risks)]
        for row in rows.dropna(subset="apparent").itertuples():
            mask, y, ends = self.groups[row.group], self.case, risks[row.model]
            terms = {
                "oe_ratio": [(y, p) for p in ends],
                "brier": [((y - p) ** 2, 1) for p in ends],
                "log_loss": [(-np.log(np.abs(1 - y - p)), 1) for p in ends],
            }
            if row.metric in terms:
                tops, bottoms = zip(
                    *[(mask * a, mask * b) for a, b in terms[row.metric]], strict=True
                )
                error = half_digit(row.apparent, row.estimate, row.lower, row.upper)
                self._ratio(tops, bottoms, row.apparent, error)

    def _read_decisions(self, tables, score):
        """Two thresholds that treat the same people give their true and false positives."""
        curves = tables["net_benefit"].query("model == 'score:score' and against == 'recorded'")
        sizes = tables["incidence"].set_index("group")["people"]
        for row in curves.to_dict("records"):
            mask, odds = self.groups[row["group"]], row["threshold"] / (1 - row["threshold"])
            net = mask * (score >= row["threshold"]) * (self.case - (1 - self.case) * odds)
            size = float(sizes[row["group"]])
            error = row.get("rounded_to", 0) * (0.5 + max(odds, 1)) + 1e-4 * size
            self.known.append((net, *(row["net_benefit"] * size + np.array([-error, error]))))
