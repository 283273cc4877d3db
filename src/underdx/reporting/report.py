"""A study's report: one page that needs no other file, made only from released results."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from PIL import Image

from underdx.config.settings import Study
from underdx.core.notices import CAUTION, MINOR, SERIOUS, Notice
from underdx.reporting import action, answers, findings, methods, structure
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.fairness import more_flagged
from underdx.reporting.figures.registry import FIGURES, figure_name
from underdx.reporting.labels import CIRCULAR, SYNTHETIC, Labels, horizon, reference_group
from underdx.reporting.manuscript import flow_table
from underdx.reporting.short_methods import short_methods
from underdx.reporting.tables import Captioned, html_table
from underdx.reporting.trust import Trust, claim_and_advice, judge
from underdx.reporting.validation_tables import validation_tables

_GRAVITIES = {
    SERIOUS: ("These undermine the finding", "low"),
    CAUTION: ("These could change it", "moderate"),
    MINOR: ("These are unlikely to change it", "minor"),
}


@dataclass(frozen=True)
class Results:
    """What release_tables wrote, and the figures drawn from it."""

    tables: Mapping[str, pd.DataFrame]
    fit: Mapping[str, Any]
    provenance: Mapping[str, Any]
    figures: Sequence[str]  # paths of PNG files

    @property
    def notices(self) -> list[Notice]:
        pairs = zip(self.fit["warnings"], self.fit["warning_weights"], strict=True)
        return [Notice("released", text, weight=weight) for text, weight in pairs]

    @property
    def trust(self) -> Trust:
        return judge(self.notices, self.tables)


def manuscript_tables(results: Results, labels: Labels) -> dict[str, Captioned]:
    """The findings' tables carry the judgement of trust wherever they are pasted."""
    found = validation_tables(results.tables, labels)
    if results.trust.level != "high":
        for name in found.keys() & {"incidence", "delay", "invitations"}:
            found[name][2].append(f"{results.trust.verdict} The report's warnings say why.")
    return found


def render_report(
    name: str, study: Study, results: Results, seed: int, versions: Mapping[str, str]
) -> str:
    """Each file of templates/sections is a section, in the order of their names."""
    study = study | results.fit.get("redacted", {})
    tables, labels, trust = results.tables, study["labels"], results.trust
    images = {Path(path).stem: path for path in results.figures}
    trusted = trust.level != "low"
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["table"] = lambda table, caption="": Markup(html_table(table, caption))
    environment.filters["prose"] = lambda text: _prose(text, labels)
    environment.globals |= {
        "title": study.get("title", name),
        "study": study,
        "fit": results.fit,
        "provenance": results.provenance,
        "versions": versions,
        "tables": tables,
        "declared": TABLES,
        "drawn": FIGURES,
        "captioned": manuscript_tables(results, labels),
        "trust": trust,
        "action": action,
        "structure": structure,
        "missed": answers.who_is_missed(tables, study, trusted),
        "wait": answers.how_long(tables, study, trusted),
        "invite": answers.whom_to_invite(tables, study, trusted),
        "fairness": more_flagged(tables["thresholds"], tables["incidence"], labels),
        "recovery": findings.recovery(tables["recovery"]),
        "robustness": findings.robustness(tables["sensitivity"], labels, trusted),
        "selection": findings.selection(tables["sensitivity"], tables["incidence"], labels),
        "reference": reference_group(study),
        "horizon": horizon(study),
        "warnings": _by_gravity(results.notices),
        "flow": {unit: flow_table(tables["cohort_flow"], unit) for unit in ("people", "events")},
        "methods": methods.methods(study, tables, results.fit, seed, versions["underdx"]),
        "short_methods": short_methods(study, tables, results.fit, versions["underdx"]),
        "image": lambda kind, attribute=None: _embedded(images[figure_name(kind, attribute)]),
        "circular": CIRCULAR,
        "synthetic": SYNTHETIC if results.provenance["synthetic"] else "",
    }
    show = environment.get_template("macros.html").module
    sections = [
        Markup(environment.get_template(path).render(show=show))
        for path in environment.list_templates(filter_func=lambda p: p.startswith("sections/"))
    ]
    contents = re.findall(r'<h2 id="(\w+)">([^<]*)</h2>', "".join(sections))
    return environment.get_template("report.html").render(sections=sections, contents=contents)


def _by_gravity(notices: Sequence[Notice]) -> list[tuple[str, str, list[tuple[str, str]]]]:
    return [
        (heading, style, found)
        for gravity, (heading, style) in _GRAVITIES.items()
        if (found := [claim_and_advice(n.text) for n in notices if n.gravity == gravity])
    ]


def _prose(text: str, labels: Labels) -> Markup:
    """A message with its `settings` as code, and its groups under the user's names."""
    parts = re.split(r"`([^`]+)`|\b(model\.[a-z_]+)", text)
    groups = sorted((re.escape(name) for name in labels if "=" in name), key=len, reverse=True)
    named = re.compile(rf"(?<![\w=])(?:{'|'.join(groups) or '(?!)'})(?!\w|\.\d)")
    return Markup().join(
        Markup("<code>{}</code>").format(part)
        if at % 3
        else named.sub(lambda m: labels[m[0]], part)
        for at, part in enumerate(parts)
        if part
    )


def _embedded(path: str) -> dict[str, Any]:
    """The file as it is. Shrinking it would take longer than all the rest of the report."""
    with Image.open(path) as image:
        inches = image.width / image.info["dpi"][0]
    source = f"data:image/png;base64,{base64.b64encode(Path(path).read_bytes()).decode()}"
    return {"source": source, "width": round(120 * inches)}
