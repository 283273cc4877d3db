"""A study's report: one page that needs no other file, made only from released results."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from PIL import Image

from underdx.reporting import findings, manuscript, methods
from underdx.reporting.filenames import figure_name
from underdx.reporting.labels import CIRCULAR, SYNTHETIC
from underdx.reporting.tables import html_table, number

# Figures are saved for print. On a screen, this share of their pixels is still sharp.
SCREEN_SCALE = 0.6


@dataclass(frozen=True)
class Results:
    """What release_tables wrote, and the figures drawn from it."""

    tables: Mapping[str, pd.DataFrame]
    fit: Mapping[str, Any]
    provenance: Mapping[str, Any]
    figures: Sequence[str]  # paths of PNG files


def render_report(
    name: str, study: Mapping[str, Any], results: Results, seed: int, versions: Mapping[str, str]
) -> str:
    tables, labels = results.tables, study["labels"]
    images = {Path(path).stem: path for path in results.figures}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["table"] = lambda table, caption="": Markup(html_table(table, caption))
    return environment.get_template("report.html").render(
        title=study.get("title", name),
        study=study,
        fit=results.fit,
        provenance=results.provenance,
        versions=versions,
        headline=findings.headline(tables["incidence"], methods.horizon(study), labels),
        robustness=findings.robustness(tables["sensitivity"], labels),
        reference=methods.reference_group(study),
        has_intervals=tables["incidence"]["corrected_lower"].notna().any(),
        tables=manuscript.study_tables(tables, labels),
        flow={
            unit: manuscript.flow_table(tables["cohort_flow"], unit)
            for unit in ("people", "events")
        },
        starts=_starts_table(tables["starts"]),
        methods=methods.methods(study, tables, results.fit["people"], seed, versions["underdx"]),
        image=lambda kind, attribute=None: _embedded(images[figure_name(kind, attribute)]),
        circular=CIRCULAR,
        synthetic=SYNTHETIC if results.provenance["synthetic"] else "",
    )


def _starts_table(starts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Start": starts["start"],
            "Converged": starts["converged"].map({True: "yes", False: "no"}),
            "Log-likelihood": starts["log_likelihood"].map("{:,.2f}".format),
            "Progression": starts["progression"].map(number),
        }
    )


def _embedded(path: str) -> dict[str, Any]:
    with Image.open(path) as full:
        inches = full.width / full.info["dpi"][0]
        size = round(full.width * SCREEN_SCALE), round(full.height * SCREEN_SCALE)
        smaller = full.convert("RGB").resize(size, Image.Resampling.HAMMING)
    stream = io.BytesIO()
    smaller.save(stream, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return {"source": source, "width": round(120 * inches)}
