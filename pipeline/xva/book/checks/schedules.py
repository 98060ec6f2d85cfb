"""Checks that each schedule row changes a term that its trade has."""

import numpy as np
import pandas as pd

from xva.book.checks.trades import ACCRUING, TERMS
from xva.book.findings import TableFindings, filled, is_in


def check_steps(schedules: pd.DataFrame, report: TableFindings) -> None:
    empty = ~filled(schedules["notional"]) & ~filled(schedules["rate"]) & ~report.faulty("rate")
    report.refuse(empty, "notional", "empty step", "is required, or else rate")


def check_against_trades(schedules: pd.DataFrame, trades: pd.DataFrame, report: TableFindings) -> None:
    report.refuse_unknown(schedules["trade_id"], trades["trade_id"], "unknown trade", "in trades")
    columns = ["trade_id", "product", "end", "receive_currency", "pay_currency"]
    named = trades.loc[is_in(trades["trade_id"], schedules["trade_id"]), columns].drop_duplicates("trade_id")
    if named.empty:
        return
    positions = pd.Index(named["trade_id"]).get_indexer(schedules["trade_id"])
    own = named.iloc[positions]
    found = (positions >= 0) & is_in(own["product"], TERMS) & ~report.faulty("leg")
    receives = is_in(schedules["leg"], ["receive"])
    has_leg = np.where(receives, filled(own["receive_currency"]), filled(own["pay_currency"]))
    accrues = found & is_in(own["product"], ACCRUING)
    cause = f"only these products take a schedule: {', '.join(ACCRUING)}"
    report.refuse(found & ~accrues, "trade_id", "product without schedule", cause)
    report.refuse(accrues & ~has_leg, "leg", "missing leg", "the trade does not have this leg")
    on_option = found & is_in(own["product"], ["cap", "floor"]) & filled(schedules["rate"])
    report.refuse(on_option, "rate", "rate on cap or floor", "a cap or floor can step its notional only")
    late = accrues & (schedules["from"].to_numpy() > own["end"].to_numpy())
    report.warn(late, "from", "step after end", "is after the trade's end, so the row has no effect")
