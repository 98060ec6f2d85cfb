"""The report: one HTML page that holds its own data, style and script."""

import base64
import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xva.metrics import RESULTS
from xva.reports import charts, sections
from xva.reports.cva_capital import cva_capital
from xva.reports.files import replacing
from xva.reports.health import health
from xva.reports.history import history, largest_moves
from xva.reports.ignored_columns import by_file, ignored_columns
from xva.reports.ladders import MOST_CURVES
from xva.reports.reconciliation import reconciled
from xva.reports.studies import studies
from xva.reports.unpriced import unpriced
from xva.secrets import redact
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

if TYPE_CHECKING:
    import jinja2

_TEMPLATES = Path(__file__).parent / "templates"


def write_report(
    warehouse: Warehouse, run_id: str | None, to: Path | str, *, counterparties: Sequence[str] = ()
) -> Path:
    """Write a run's report, with charts for the largest counterparties and for those named."""
    run = warehouse.run(run_id)
    earlier = None if run.previous_run_id is None else warehouse.run(run.previous_run_id)
    previous = earlier if earlier and earlier.base_currency == run.base_currency else None
    netting_sets = warehouse.netting_sets(run.run_id)
    parties = sections.counterparties(warehouse, run, previous, netting_sets, counterparties)
    run_health = health(warehouse, run)
    page = _render(
        run=run,
        earlier=earlier,
        previous=previous,
        book=sections.book_figures(warehouse, run, previous),
        moves=largest_moves(warehouse, run, previous) if previous else None,
        history=history(warehouse, run),
        funding_sets=sections.funding_sets(warehouse, run, netting_sets),
        parties=parties,
        table=_table_data(run, parties),
        own_proxied=netting_sets["own_proxied"].any(),
        health=run_health,
        ignored=by_file(ignored_columns(run_health.warnings)),
        reconciliation=reconciled(warehouse, run),
        unpriced=unpriced(warehouse, run),
        studies=studies(warehouse, run),
        most_curves=MOST_CURVES,
        cva_capital=cva_capital(warehouse, run),
        settings=redact(json.dumps(run.settings, indent=2, ensure_ascii=False)),
    )
    with replacing([Path(to)]) as (draft,):
        draft.write_text(page, encoding="utf-8", newline="\n")
    return Path(to)


def _table_data(run: RunInfo, parties: sections.Counterparties) -> dict[str, Any]:
    """Return the counterparties as bare numbers.

    The page's script draws a few at a time, so thousands take little room.
    """
    table = parties.table
    return {
        "run": run.run_id,
        "columns": ["counterparty", *table.columns],
        "rows": [[name, *map(round, amounts)] for name, *amounts in table.itertuples(name=None)],
        "proxied": parties.proxied,
        "charted": list(parties.charts),
    }


def _render(**context: Any) -> str:
    style, script = ((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _template().render(style=style, script=script, script_digest=digest, **context)


@cache
def _template() -> "jinja2.Template":
    """The page's template, compiled once for all the reports of a process."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "money": charts.money,
        "cents": lambda amount: f"{amount:z,.2f}".replace("-", "−"),
        "compact": charts.compact,
        "thousands": "{:,}".format,
        "redact": redact,
    }
    environment.globals |= {"area": charts, "meanings": RESULTS}
    return environment.get_template("page.html")
