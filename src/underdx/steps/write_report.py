from collections.abc import Mapping, Sequence

from underdx.config.settings import Study
from underdx.core.storage import StrPath, write_text
from underdx.reporting.disclosure.declarations import TABLES
from underdx.reporting.report import Results, manuscript_tables, render_report
from underdx.reporting.tables import write_manuscript_tables
from underdx.reporting.trust import Trust
from underdx.steps.products import Products


def released_results(given: Products, figures: Sequence[str] = ()) -> Results:
    tables = {name: given.table(f"shared_{name}") for name in TABLES}
    return Results(tables, given.get("shared_fit"), given.get("shared_provenance"), figures)


def released_trust(given: Products) -> Trust:
    """As the report gave it, even if an earlier release wrote that."""
    fit = given.get("shared_fit")
    tables = {name: given.table(f"shared_{name}") for name in ("incidence", "sensitivity")}
    return Trust(fit["trust"], Results(tables, fit, {}, ()).trust.reasons)


def write_report(
    study: Study, results: Results, versions: Mapping[str, str], page: StrPath, manuscript: StrPath
) -> None:
    name, synthetic = study["name"], results.provenance["synthetic"]
    write_text(page, render_report(name, study, results, study["seed"], versions))
    tables = manuscript_tables(results, study["labels"]).values()
    write_manuscript_tables(manuscript, name, tables, synthetic=synthetic)
