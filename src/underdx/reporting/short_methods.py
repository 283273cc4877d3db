"""A paragraph of methods for a paper, of about 200 words. methods.py writes its supplement."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from underdx.config.settings import Study
from underdx.core.notices import listed
from underdx.reporting.labels import depended, horizon, reference_group
from underdx.reporting.methods import learner_words, weighting
from underdx.reporting.model_methods import average_in_short, barrier_in_short


def short_methods(
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    fit: Mapping[str, Any],
    version: str,
) -> str:
    """Its arguments are those of `methods`."""
    ran, model = tables["methods"].iloc[0], fit["model"]
    onset, testing = (_depended(model[key]) for key in ("onset", "testing"))
    incomplete = not tables["missing_values"]["missing"].isin([0]).all()
    allowed = {
        "death as a competing event": ran["deaths"],
        "loss to follow-up by weighting": ran["censored"],
        f"missing values by {'multiple ' * bool(ran['imputations'] > 1)}imputation": incomplete,
    }
    handled = listed([what for what, happened in allowed.items() if happened])
    checked = ", and checked the correction by hiding tests" * (not tables["recovery"].empty)
    sentences = [
        f"We followed {fit['people']:,} people without a diagnosis for up to {horizon(study)}.",
        *weighting(study)[:1],
        f"We modelled test histories with {'an extension of ' * fit['priors']}the hidden "
        "Markov model of Benitez-Aurioles and colleagues.",
        f"Onset and testing {onset}." if onset == testing else f"Onset {onset}; testing {testing}.",
        *average_in_short(fit),
        *barrier_in_short(fit),
        "We estimated who would have been diagnosed under the testing of a reference group "
        f"({reference_group(study)}), with the risk of disease unchanged.",
        "The model also gave the time lived with undiagnosed disease, and the expected yield of "
        "inviting people for a test.",
        f"We handled {handled}." if handled else "",
        f"Risk models ({learner_words(ran['learner'])[0]}) were trained on the recorded and on the "
        "corrected outcome, and compared by discrimination, calibration and net benefit.",
        _uncertainty(ran, tables["bootstrap"].iloc[0]["requested"]),
        f"We varied untestable assumptions in sensitivity analyses{checked}.",
        f"We used underdx {version}; the supplement gives the details.",
    ]
    return " ".join(filter(None, sentences))


def _depended(formula: object) -> str:
    """A plain sum of terms reads as a list."""
    text = str(formula)
    return depended(text if "(" in text else listed([term.strip() for term in text.split("+")]))


def _uncertainty(ran: pd.Series, requested: int) -> str:
    if not ran["resamples"]:
        return "Performance is apparent, and there are no intervals."
    what = "Intervals and optimism" if ran["interval"] in ("percentile", "normal") else "Optimism"
    resamples = f"{requested} bootstrap resample{'s' * (int(requested) > 1)}"
    return f"{what} came from {resamples}, with all models refitted."
