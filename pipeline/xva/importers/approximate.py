"""Books refused trades as approximate ones, from a table of their booked values."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.book.checks.currencies import check_currency_labels
from xva.book.checks.unpriced import check_unpriced
from xva.book.columns import Table
from xva.book.exclusion import with_files
from xva.book.findings import BookFindings, filled, is_in
from xva.book.schema import TRADES
from xva.book.sources import TableSource, source_name, table_content
from xva.book.tables import parse_table
from xva.importers.destination import Destination
from xva.importers.incoming import NO_ID, IncomingData, IncomingTrade
from xva.importers.rows import OwnedRows, text_table
from xva.importers.trade_edits import ExistingTrades
from xva.problems import BookError, Problem

_REQUIRED = ("trade_id", "booked_value", "end", "risk_class", "risk_notional")
_OPTIONAL = ("risk_factor", "position")
#: Its rows become rows of `trades`, so it is read as that table is.
_VALUES = Table(
    "trades",
    "The booked values of trades that an import may refuse",
    tuple(replace(TRADES.column(name), required=name == "trade_id", rare=False) for name in _REQUIRED + _OPTIONAL),
    key=("trade_id",),
)


def with_approximate(
    incoming: IncomingData, source: TableSource, existing: ExistingTrades
) -> tuple[IncomingData, list[Problem]]:
    """Return the incoming data with an approximate row for each refused trade that `source` values, and the warnings.

    A trade stays refused if its id or its counterparty is in doubt, since a value cannot settle those.
    """
    counts = Counter(trade.trade_id for trade in incoming.trades)
    parts = {row for row, owner in zip(existing.row_ids, existing.owners, strict=True) if row != owner}
    parts |= set(incoming.rows.of(incoming.accepted).texts("trade_id"))
    refused = {trade.trade_id: number for number, trade in enumerate(incoming.trades) if trade.fault}
    values, warnings = _read(source, existing.book, list(refused))
    rows, numbers = [], []
    for row in values.to_dict("records"):
        trade = incoming.trades[number := refused[row["trade_id"]]]
        is_named = trade.trade_id != NO_ID and counts[trade.trade_id] == 1 and trade.trade_id not in parts
        if is_named and trade.counterparty:
            warnings.append(_warning(trade, "is booked as approximate, since it was refused", "approximate"))
            trade.fault, trade.is_approximate = None, True
            rows.append({"product": "approximate"} | {name: row[name] for name in _REQUIRED + _OPTIONAL})
            numbers.append(number)
        else:
            cause = f"stays refused, since its {'counterparty is not known' if is_named else 'id is not its own'}"
            warnings.append(_warning(trade, cause, "not approximate"))
    if not rows:
        return incoming, warnings
    others = ~np.isin(np.arange(len(incoming.trades)), numbers)
    kept = incoming.rows.of(others)
    table = pa.concat_tables([kept.table, text_table(rows)], promote_options="default")
    owner = np.append(kept.owner, numbers)
    order = np.argsort(owner, kind="stable")
    return replace(incoming, rows=OwnedRows(table.take(order), owner[order]), steps=incoming.steps.of(others)), warnings


def _warning(trade: IncomingTrade, what: str, kind: str) -> Problem:
    assert trade.fault is not None
    why = ": ".join(filter(None, [trade.fault.element, trade.fault.cause]))
    return Problem("trades", f"trade {trade.trade_id} {what} ({why})", kind=kind, file=trade.file)


def _read(source: TableSource, book: Destination, refused: list[str]) -> tuple[pd.DataFrame, list[Problem]]:
    """Return the table's rows for the `refused` trades, and its warnings. Raises BookError with all its problems.

    It may be the front office's list of all trades, so the other rows need be neither complete nor valid.
    """
    findings, files = BookFindings(), {_VALUES.name: source_name("approximate", source)}
    table = parse_table(_VALUES, table_content(_VALUES, source), book.settings, findings)
    if table is not None:
        check_currency_labels({_VALUES.name: table}, book.settings.base_currency, findings)
        is_refused = is_in(table["trade_id"], refused)
        _pass_over(set(table["row"][~is_refused]), findings)
        table = table[is_refused].assign(product="approximate")
        report = findings.of(_VALUES.name, table["row"])
        report.refuse(table["trade_id"].duplicated(), "trade_id", "duplicate", "is in an earlier row too")
        for name in _REQUIRED:
            report.refuse(~filled(table[name]), name, "missing term", "is required for the product approximate")
        check_unpriced(table, report)
    if table is None or findings.problems:
        raise BookError(with_files(files, findings.problems), subject="import")
    return table, list(with_files(files, findings.warnings))


def _pass_over(rows: set[int], findings: BookFindings) -> None:
    """Forget the faulty terms of these rows, unless they cast doubt on the others.

    A faulty id may be that of a refused trade, and mixed decimal marks leave every number of the file in doubt.
    """
    terms = {*_REQUIRED, *_OPTIONAL} - {"trade_id"}
    findings.problems = [
        each
        for each in findings.problems
        if each.row not in rows or each.column not in terms or each.kind == "mixed decimal marks"
    ]
