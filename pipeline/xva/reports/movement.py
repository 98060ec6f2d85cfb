"""The fair-value extract with its movements measured from any earlier run.

The views measure them from the previous date's run. The same rules are applied here to the views' rows of two runs,
so that it works on a warehouse of any revision.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.problems import UsageError
from xva.warehouse import bulk, views
from xva.warehouse.exclusions import Omissions
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse, to_frame

_FAIR_VALUE_TERMS = ["npv", "cva", "dva", "cva_cross", "cra", "funding", "fair_value"]
_TRADE_NAMES = ["counterparty", "netting_set", "desk", "product"]


@dataclass(frozen=True)
class FairValues:
    """A run's rows of `fair_value_trades` and `fair_value_netting_sets` for what it holds, indexed by id."""

    run: RunInfo
    trades: pd.DataFrame
    netting_sets: pd.DataFrame
    omissions: Omissions

    @classmethod
    def read(cls, warehouse: Warehouse, run: RunInfo) -> "FairValues":
        valued = warehouse.netting_sets(run.run_id)["netting_set"]
        trades, sets = (
            to_frame(warehouse.stream_view(f"fair_value_{n}", run.run_id)) for n in ("trades", "netting_sets")
        )
        return cls(
            run,
            trades[trades["side"].notna()].set_index("trade_id"),
            sets[sets["netting_set"].isin(valued)].set_index("netting_set"),
            Omissions.of(warehouse.exclusions(run.run_id), set(valued)),
        )


def find_earlier_run(warehouse: Warehouse, run: RunInfo, against: str) -> RunInfo:
    """Return the run that `against` names: an id or the start of one, an as-of date of the same book, or `previous`."""
    if against == "previous":
        if run.previous_run_id is None:
            raise UsageError(f"The book of run {run.run_id} has no run of an earlier date.")
        against = run.previous_run_id
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", against):
        dated = {str(each.as_of): each.run_id for each in warehouse.current_runs(run.book)}
        if against not in dated:
            raise UsageError(f"The book {run.book} has no run as of {against}. `xva runs` lists its dates.")
        against = dated[against]
    elif re.search(r"[-/. ]", against) and not warehouse.has_run(against):
        raise UsageError(f"{against!r} is not a run's id, a date such as {run.as_of}, or `previous`.")
    earlier = warehouse.run(against)
    if earlier.run_id == run.run_id or earlier.as_of > run.as_of:
        raise UsageError(
            f"Run {earlier.run_id} of {earlier.as_of} is not earlier than run {run.run_id} of {run.as_of}. "
            "Give the opening run to --against, and the closing run to --run."
        )
    if earlier.base_currency != run.base_currency:
        raise UsageError(f"The runs are in different currencies, {earlier.base_currency} and {run.base_currency}.")
    return earlier


def movement_tables(warehouse: Warehouse, earlier: FairValues, later: FairValues) -> dict[str, pa.Table]:
    """Return the tables `trades`, `netting_sets` and `summary` of the later run, with the columns of their views."""
    sets = _netting_sets(earlier, later)
    before, summary = (to_frame(warehouse.stream_view("fair_value_summary", of.run.run_id)) for of in (earlier, later))
    summary = summary.assign(previous_fair_value=before["fair_value"].sum(), movement=sets["movement"].sum(min_count=1))
    frames = {"trades": _trades(earlier, later), "netting_sets": sets, "summary": summary}
    return {
        name: run_table(later.run, frame, bulk.schema_of(views.rows_of_run(f"fair_value_{name}", "")))
        for name, frame in frames.items()
    }


def run_table(run: RunInfo, frame: pd.DataFrame, schema: pa.Schema) -> pa.Table:
    """Return the frame as a table of an extract, whose rows all begin with the run.

    `schema` may leave those columns out.
    """
    heading = bulk.schema_of(views.rows_of_run("runs", "", views.RUN_COLUMNS))
    columns = {f.name: pa.repeat(pa.scalar(getattr(run, f.name), f.type), len(frame)) for f in heading}
    for field in schema:
        if field.name not in columns:
            values = pa.array(frame[field.name], from_pandas=True)
            is_empty = values.null_count == len(values)
            columns[field.name] = pa.nulls(len(values), field.type) if is_empty else values.cast(field.type)
    return pa.table(columns)


def _trades(earlier: FairValues, later: FairValues) -> pd.DataFrame:
    held, previous = later.trades, earlier.trades["fair_value"].reindex(later.trades.index)
    is_new, was_left_out = previous.isna().to_numpy(), np.zeros(len(held), bool)
    was_left_out[is_new] = earlier.omissions.covers(held[is_new])
    has_ended = (held["npv"] == 0) & (held["fair_value"] == 0) & (previous != 0)
    held = held.assign(
        previous_fair_value=previous,
        movement=(held["fair_value"] - previous.fillna(0.0)).mask(was_left_out),
        status=np.select([was_left_out, is_new, has_ended], ["previously_excluded", "new", "ended"], "continuing"),
    )
    gone = earlier.trades[~earlier.trades.index.isin(held.index)]
    is_left_out = later.omissions.covers(gone)
    gone = _gone(gone, _TRADE_NAMES, _FAIR_VALUE_TERMS, is_left_out)
    gone["status"] = np.where(is_left_out, "excluded", "ended")
    return pd.concat([held, gone]).sort_index().reset_index().assign(previous_as_of=earlier.run.as_of)


def _netting_sets(earlier: FairValues, later: FairValues) -> pd.DataFrame:
    held, previous = later.netting_sets, earlier.netting_sets["fair_value"].reindex(later.netting_sets.index)
    newly_refused, restored = _refused_values(later, earlier), _refused_values(earlier, later)
    movement = held["fair_value"] - previous.fillna(0.0)
    movement += newly_refused.reindex(held.index, fill_value=0.0) - restored.reindex(held.index, fill_value=0.0)
    was_left_out = held.index.isin(earlier.omissions.netting_sets)
    held = held.assign(previous_fair_value=previous, movement=movement.mask(was_left_out))
    gone = earlier.netting_sets[~earlier.netting_sets.index.isin(held.index)]
    is_left_out = gone.index.isin([*later.omissions.netting_sets, *newly_refused.index])
    gone = _gone(gone, ["counterparty"], list(held.select_dtypes("float")), is_left_out).assign(trades=0)
    return pd.concat([held, gone]).sort_index().reset_index()


def _gone(rows: pd.DataFrame, names: list[str], amounts: list[str], is_left_out: np.ndarray) -> pd.DataFrame:
    """Return the rows of the earlier run that the later one lacks.

    They are worth zero now, or an unknown amount if left out.
    """
    worth = np.where(is_left_out, np.nan, 0.0)
    gone = rows[names].assign(**dict.fromkeys(amounts, worth))
    return gone.assign(previous_fair_value=rows["fair_value"], movement=worth - rows["fair_value"])


def _refused_values(lacking: FairValues, holding: FairValues) -> pd.Series:
    """Return each netting set's fair value in `holding` of the trades that `lacking` lacks for a refusal on import."""
    absent = holding.trades[~holding.trades.index.isin(lacking.trades.index)]
    return absent[lacking.omissions.refuses(absent)].groupby("netting_set")["fair_value"].sum()
