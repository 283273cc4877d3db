"""Times that are read as days, but fit the study's horizon only in another unit."""

import numpy as np

from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.records.model import DAYS_IN, DAYS_PER_YEAR

_ENOUGH = 30  # times
_SEVERAL = 10  # distinct times
# In horizons. Hours are 24 times too long, and weeks 7 times too short. Some real studies use a
# small part of their follow-up, so the long are refused only if few cohorts last that long.
_TOO_SHORT, _SHORT, _LONG, _TOO_LONG, _LIKE_HOURS = 1 / 3, 0.6, 4, 12, 20
_FEW_COHORTS = 25 * DAYS_PER_YEAR
_NAMES = {"time": "The events", "end": "The ends of follow-up"}
_EARLY = (
    "{} all lie well before the horizon. If the times are weeks or months, say so in "
    "source.time_unit. If they are days, lower `intervals`."
)
_LATE = (
    "{} mostly lie far past the horizon, as they would if the times were hours. Give their unit "
    "in source.time_unit, even if it is days."
)


def time_scale_notices(events: np.ndarray, follow_up: np.ndarray, horizon: float) -> list[Notice]:
    """Both hold days since the person's start. Times that cannot be days are refused."""
    spans, wrong, notices = {}, [], []
    for role, days in (("time", events), ("end", follow_up)):
        known = days[(days > 0) & np.isfinite(days)]
        if len(known) < _ENOUGH:
            continue
        # Those with no end reach the horizon.
        longest = np.inf if role == "end" and np.isposinf(days).any() else known.max()
        spans[role] = usual = np.quantile(known, 0.95)
        if role == "end" and len(np.unique(known[known > horizon])) < _SEVERAL:
            usual = 0  # one late day for everybody only says that follow-up is open
        too_short = longest < _TOO_SHORT * horizon and len(np.unique(known)) >= _SEVERAL
        if too_short or usual > max(_TOO_LONG * horizon, _FEW_COHORTS):
            wrong.append(role)
        elif longest < _SHORT * horizon:
            notices.append(Notice("time_unit", _EARLY.format(_NAMES[role])))
        elif usual > min(_LIKE_HOURS * horizon, max(_LONG * horizon, _FEW_COHORTS)):
            notices.append(Notice("time_unit", _LATE.format(_NAMES[role])))
    if wrong:
        raise _refusal(wrong, spans, horizon)
    return notices[:1]


def _refusal(wrong: list[str], spans: dict[str, float], horizon: float) -> InputError:
    role, span = wrong[0], spans[wrong[0]]
    others = [unit for unit in DAYS_IN if unit != "days"]
    likely = min(others, key=lambda unit: abs(np.log(span * DAYS_IN[unit] / (1.3 * horizon))))
    fix = f"They may be {likely}: set source.time_unit to {likely}, or to their real unit."
    if len(wrong) == 1 and max(spans.values()) > 4 * min(spans.values()):
        fix = (
            f"They may be {likely}, unlike the {'ends' if role == 'time' else 'events'}. Give "
            "start, end and time in one unit, and name it in source.time_unit."
        )
    shorten = ", and shorten `intervals` or `interval_months`" if span < horizon else ""
    return InputError(
        f"{_NAMES[role]} run to about {np.ceil(span):,.0f} after the start, and the horizon is "
        f"{horizon:,.0f} days, so the times do not look like days. {fix} If they are days, set it "
        f"to days{shorten}."
    )
