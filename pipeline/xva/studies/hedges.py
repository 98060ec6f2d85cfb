"""The `hedges` extract: the par swaps, FX forwards and CDS whose value moves against a run's xva.

Each hedge is valued under the very shifts that gave the stored sensitivities, and the notionals solve the linear system
that cancels those. CDS come first, since only they depend on credit. Swaps and FX forwards then take what is left.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.arrays import Floats
from xva.book.model import Book
from xva.book.schema import TRADES
from xva.engine.preparation import PreparedBook
from xva.jobs.reproducing import prepare_unchecked
from xva.market.curves import BASIS_POINT, PER_CENT
from xva.market.dates import day_of
from xva.market.proxy import FEATURES
from xva.problems import UsageError
from xva.reports.extracts import Tables
from xva.reports.movement import run_table
from xva.studies.hedge_trades import Instruments, Row, credit_default_swap, fx_forward, par_swap
from xva.studies.shifts import Shift, credit_curves, pillar_days
from xva.warehouse.warehouse import Warehouse, to_frame

#: A combination of hedges that moves less than this share of what each does alone is not used: it would be huge.
_LEAST_EFFECT = 1e-6
_RISKS = pa.schema([("scenario", pa.string()), *((name, pa.float64()) for name in ("xva", "hedges", "residual"))])
_CREDIT = pa.schema(
    [*((name, pa.string()) for name in ("counterparty", "scenario", "hedged_on")), ("xva", pa.float64())]
)


def hedge_tables(warehouse: Warehouse, run_id: str | None) -> Tables:
    """Return the tables `trades`, `risks` and `credit`. Raises UsageError if the run has no sensitivities by pillar."""
    run = warehouse.run(run_id)

    def stored(level: str) -> pd.DataFrame:
        columns, kind = ["scenario", "id", "value"], "sensitivities"
        return to_frame(warehouse.stream_view("studies", run.run_id, columns, kind=kind, level=level, metric="xva"))

    xva = stored("book").set_index("scenario")["value"]
    shifts = {name: shift for name in xva.index if (shift := _shift_of(name))}
    if not shifts or any(shift.kind == "rates" and not shift.pillar for shift in shifts.values()):
        raise UsageError(
            f"Run {run.run_id} has no stored sensitivities by pillar to credit, rates or FX, so it has no hedges "
            f"extract. First run `xva sensitivities --by-pillar --run {run.run_id}`."
        )
    prepared, hedged = prepare_unchecked(warehouse, run), pd.Series(0.0, xva.index)
    by_party = stored("counterparty").rename(columns={"id": "counterparty", "value": "xva"})
    by_party = by_party[by_party["scenario"].isin([name for name, shift in shifts.items() if shift.kind == "credit"])]
    protection, by_party, effect = _credit_hedges(prepared, shifts, by_party)
    hedged[effect.index] += effect
    others, effect = _market_hedges(prepared, shifts, xva + hedged)
    hedged[effect.index] += effect

    risks = pd.DataFrame({"xva": xva, "hedges": hedged, "residual": xva + hedged}).reset_index()
    tables: Tables = {
        "trades": [_trades_table([*others, *protection])],
        "risks": [run_table(run, risks, _RISKS)],
        "credit": [run_table(run, by_party, _CREDIT)],
    }
    return tables | ({"exclusions": warehouse.stream_view("run_exclusions", run.run_id)} if run.incomplete else {})


def _shift_of(scenario: str) -> Shift | None:
    """Return the shift that a scenario of the sensitivities stands for, if it is of a kind that is hedged."""
    match scenario.split():
        case ["credit", pillar]:
            return Shift("credit", "", pillar, "add", BASIS_POINT)
        case ["rates", currency, *pillar]:
            return Shift("rates", currency, "".join(pillar), "add", BASIS_POINT)
        case ["fx", pair]:
            return Shift("spot", pair[:3], "", "relative", PER_CENT)
    return None


def _credit_hedges(
    run: PreparedBook, shifts: dict[str, Shift], by_party: pd.DataFrame
) -> tuple[list[Row], pd.DataFrame, pd.Series]:
    """Return the CDS, `by_party` with the name that each row is `hedged_on`, and the CDS's changes by scenario."""
    market, quotes = run.plan.market, _credit_quotes(run)
    shifts = {name: shift for name, shift in shifts.items() if shift.name in ("", market.base_currency)}
    day = {name: day_of(market.as_of, shift.pillar) for name, shift in shifts.items() if shift.kind == "credit"}
    pairs = zip(by_party["counterparty"].tolist(), by_party["scenario"].tolist(), strict=True)
    peers = _Peers(run.book, quotes)
    by_party = by_party.assign(hedged_on=[peers.closest(party, day[scenario]) for party, scenario in pairs])
    targets = by_party.groupby(["hedged_on", "scenario"])["xva"].sum().to_dict()

    # A swap depends on the quotes before its own too, so each name gets one at every pillar.
    names = sorted(set(by_party["hedged_on"]) - {""})
    keys = [(name, scenario) for name in names for scenario in day if name in quotes[day[scenario]]]
    swaps = Instruments(run, [credit_default_swap(market, n, shifts[s].pillar, quotes[day[s]][n]) for n, s in keys])
    changes, units = swaps.changes(list(shifts.values())), np.zeros(len(keys))
    place = {scenario: position for position, scenario in enumerate(shifts)}
    for own in pd.DataFrame(keys, columns=["name", "scenario"]).groupby("name").indices.values():
        rows = [place[keys[at][1]] for at in own]
        units[own] = _cancelling(changes[np.ix_(rows, own)], np.array([targets.get(keys[at], 0.0) for at in own]))
    return swaps.sized(units), by_party, pd.Series(changes @ units, list(shifts))


def _market_hedges(run: PreparedBook, shifts: dict[str, Shift], risks: pd.Series) -> tuple[list[Row], pd.Series]:
    """Return the swaps and FX forwards that cancel the `risks`, and their changes by scenario."""
    market = run.plan.market
    shifts = {name: shift for name, shift in shifts.items() if shift.kind != "credit"}
    rows = [
        par_swap(run.book, market, shift.name, shift.pillar)
        if shift.kind == "rates"
        else fx_forward(market, shift.name)
        for shift in shifts.values()
    ]
    instruments, is_hedged = Instruments(run, [row for row in rows if row]), np.array([bool(row) for row in rows], bool)
    changes = instruments.changes(list(shifts.values()))
    units = _cancelling(changes[is_hedged], risks[list(shifts)].to_numpy()[is_hedged])
    return instruments.sized(units), pd.Series(changes @ units, list(shifts))


def _cancelling(changes: Floats, risks: Floats) -> Floats:
    """Return the units [hedges] at which `changes` [shifts, hedges] cancel the `risks` [shifts], by least squares."""
    sizes = np.linalg.norm(changes, axis=0)
    scale = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > _LEAST_EFFECT)
    return scale * np.linalg.lstsq(changes * scale, -risks, rcond=_LEAST_EFFECT)[0] if len(sizes) else sizes


def _credit_quotes(run: PreparedBook) -> dict[int, dict[str, str]]:
    """Return, by a pillar's day, each entity whose quote a credit shift moves there, with the type of that quote."""
    curves = run.book.curves[credit_curves(run.book, "")]
    days, quotes = pillar_days(curves["pillar"], run.plan.market), defaultdict[int, dict[str, str]](dict)
    quoted = run.book.entities[["entity", "credit_curve"]].merge(curves, left_on="credit_curve", right_on="curve")
    for name, pillar, kind in quoted[["entity", "pillar", "type"]].to_numpy().tolist():
        quotes[days[pillar]][name] = kind
    return quotes


class _Peers:
    """Finds the name on which to hedge a counterparty that has a proxy, or no quote at some pillar."""

    def __init__(self, book: Book, quotes: dict[int, dict[str, str]]) -> None:
        labels = book.entities.set_index("entity")[list(FEATURES)]
        self._labels = {name: tuple(text.upper() for text in row) for name, *row in labels.itertuples()}
        self._quotes, self._most_alike = quotes, cache(self._search)

    def closest(self, name: str, day: int) -> str:
        """Return the name itself if it is quoted on that day, and else the quoted one that is most like it."""
        return name if name in self._quotes[day] else self._most_alike(self._labels[name], day)

    def _search(self, labels: Sequence[str], day: int) -> str:
        def likeness(peer: str) -> tuple[int, list[bool]]:
            shared = [own == theirs != "" for own, theirs in zip(labels, self._labels[peer], strict=True)]
            return sum(shared), shared

        return max(sorted(self._quotes[day]), key=likeness, default="")


def _trades_table(rows: Sequence[Row]) -> pa.Table:
    """Return the rows with their columns in the order of a book's, and with no others, so that they can be booked."""
    used = {name for row in rows for name in row}
    types = {"date": pa.date32(), "amount": pa.float64(), "rate": pa.float64(), "whole": pa.int64()}
    columns = [column for column in TRADES.columns if column.required or column.name in used]
    cells = {each.name: pa.array([row.get(each.name) for row in rows]) for each in columns}
    return pa.table({each.name: cells[each.name].cast(types.get(each.kind, pa.string())) for each in columns})
