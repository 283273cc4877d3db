"""Times that are read as days, but fit the study's horizon only in another unit."""

import numpy as np

from underdx.core.errors import InputError
from underdx.core.notices import Notice
from underdx.records.model import DAYS_IN, DAYS_PER_YEAR

_ENOUGH = 30  # times, and a third as many distinct ones if they are to be too long
# In hours, times are 24 times too long, and in weeks 7 times too short. Some real studies use a
# small part of their follow-up, so the long are refused only if few cohorts last that long.
_TOO_LONG, _FEW_COHORTS, _NO_COHORT = 12, 25 * DAYS_PER_YEAR, 50 * DAYS_PER_YEAR
_TOO_SHORT, _SHORT = 1 / 3, 2 / 3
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
        usual = np.quantile(known, 0.95)
        long = usual > _TOO_LONG * horizon, usual > _FEW_COHORTS
        # One late day for everybody only says that follow-up is open.
        varied = any(long) and len(np.unique(known[known > horizon])) >= _ENOUGH / 3
        spans[role] = usual
        if longest < _TOO_SHORT * horizon or (varied and all(long)):
            wrong.append(role)
        elif longest < _SHORT * horizon:
            notices.append(Notice("time_unit", _EARLY.format(_NAMES[role])))
        elif varied and (long[0] or usual > _NO_COHORT):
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
