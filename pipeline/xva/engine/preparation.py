"""From a book's files to all that a calculation starts from. Whatever can be wrong is found before a path is drawn."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from xva.arrays import Flags, Floats, Ints
from xva.book.barrier_columns import PAIR_COLUMNS
from xva.book.comparison import same_rows, same_tables
from xva.book.exclusion import exclude, locate, refusals
from xva.book.findings import filled, is_in
from xva.book.model import Book
from xva.book.reading import inspect_book
from xva.book.run_file import Overrides
from xva.engine import outside
from xva.engine.carried import booked_gaps, carrying_warnings, with_delta_positions
from xva.engine.margin_scale import fit_margin_scales
from xva.engine.plan import Plan, make_plan
from xva.engine.references import reference_warnings, with_book_references
from xva.market.building import build_market, build_spreads
from xva.market.curves import CREDIT_TYPES
from xva.market.grid import build_grid
from xva.market.snapshot import Market, Spreads
from xva.models.building import build_model, missing_model
from xva.models.model import Model
from xva.models.specifications import ModelFindings
from xva.problems import BookError, Problem, UsageError
from xva.products.compiling import Compiled, compile_trades
from xva.valuation.portfolio import assets_held

#: Trades that are compiled in one piece.
PIECE_ROWS = 25_000
#: The types of curve that only a CDS's value depends on, through its reference name.
SPREAD_TYPES = (*CREDIT_TYPES, "spread")
ASSET_COLUMNS = ("underlying", "receive_currency", "pay_currency", "settlement_currency", *PAIR_COLUMNS)

OnError = Literal["stop", "exclude"]
#: The day of each trade's last payment, and what stops any trade from being valued.
TradeCheck = tuple[Ints, list[Problem]]
#: Applies a function to pieces of the trades table, here or on a cluster.
Mapper = Callable[[Callable[[pd.DataFrame], TradeCheck], list[pd.DataFrame]], Iterable[TradeCheck]]


@dataclass(frozen=True)
class PreparedBook:
    """A book that can be calculated.

    Its trades have two more columns: `last_payment`, a day or 0, and `hedge_until`, the last of the whole hedge group.
    If any netting set states today's initial margin, the sets also have the columns `MARGIN_SCALES`.
    They may also have those of `book.unpriced.CARRIED`.
    """

    book: Book
    spreads: Spreads
    plan: Plan
    warnings: tuple[Problem, ...] = ()
    #: The fitted parameters and how well they fit, as `ModelFindings.diagnostics` has them.
    diagnostics: tuple[tuple, ...] = ()

    def edited(self, book: Book) -> "PreparedBook":
        """Prepare an edited book as a run of it would be, reusing the market and the model if they are unchanged.

        Its trades must have their `last_payment`. Raises BookError if its market or model cannot be built.
        """
        old, market, model, problems = self.book, self.plan.market, self.plan.model, list[Problem]()
        curves = [each.curves[~is_in(each.curves["type"], SPREAD_TYPES)] for each in (old, book)]
        same_day = old.settings.as_of == book.settings.as_of and old.conventions is book.conventions
        same_day = same_day and old.settings.market == book.settings.market
        same_market = same_day and same_rows(*curves) and same_tables(old, book, "spots", "fixings")
        market, problems = with_book_references(market, book) if same_market else market_of(book)
        same_assets = same_market and market.assets == self.plan.market.assets
        spreads, faults = spreads_of(book, market)
        if not same_assets or not same_tables(old, book, "models", "correlations", "volatilities"):
            built, findings = model_of(book, market)
            if built is None:
                raise BookError(locate(book, dict.fromkeys([*problems, *faults, *findings.problems])))
            model = built
        if problems := [*problems, *faults, *collateral_problems(book, market, model)]:
            raise BookError(locate(book, dict.fromkeys(problems)))
        book = book if book.trades is old.trades else replace(book, trades=with_hedge_ends(book.trades))
        plan = make_plan(book, market, spreads, model)
        outside.require_same_paths(book, plan, self.plan)
        return PreparedBook(book, spreads, plan)


def prepare(
    contents: Mapping[str, bytes],
    *,
    overrides: Overrides = (),
    on_error: OnError = "stop",
    mapper: Mapper = map,
    known_gaps: Callable[[], Floats] | None = None,
    with_outside_values: bool = True,
) -> PreparedBook:
    """Read the files, build the market and the model, and compile every trade. Raises BookError with all problems.

    `known_gaps` reads a stored run's column `booked_gap`, to save valuing its trades. A book that is not prepared
    `with_outside_values` gives its scenarios, but cannot be calculated.
    """
    if on_error not in ("stop", "exclude"):
        raise UsageError(f"on_error must be 'stop' or 'exclude', not {on_error!r}")
    book, earlier = inspect_book(contents, overrides=overrides)
    if book is None:
        raise BookError(earlier)
    market, problems = market_of(book)
    spreads, faults = spreads_of(book, market)
    model, findings = model_of(book, market)
    faults = [fault for fault in faults if fault not in problems]
    problems += [*faults, *findings.problems, *collateral_problems(book, market, model)]
    last_payment, faults = check_trades(book, market, model, mapper)
    trades, unfit = with_delta_positions(book.trades, book.approximate_deltas, market, model)
    book = replace(book, trades=trades.assign(last_payment=last_payment))
    problems += [*faults, *unfit, *outside.term_problems(book)]
    if model is not None and all(problem.netting_set is not None for problem in problems):
        is_sound = ~is_in(book.netting_sets["netting_set"], {str(problem.netting_set) for problem in problems})
        scaled = fit_margin_scales(book, market, model, book.netting_sets, is_sound & ~_is_carrying(book))
        book = replace(book, netting_sets=scaled.table, warnings=(*book.warnings, *scaled.warnings))
        problems += scaled.problems
        findings.diagnostics += scaled.diagnostics
    if model is None or (on_error == "stop" and (earlier or problems)) or any(p.netting_set is None for p in problems):
        raise BookError([*earlier, *locate(book, problems)])
    book, notes = exclude(book, problems), list[Problem]()
    planned = partial(make_plan, market=market, spreads=spreads, model=model)
    # Today's initial margin depends on the carried values, and a set that is left out for it can move the scenarios.
    while with_outside_values:
        carried, notes = outside.with_values(book, planned, excluding=on_error == "exclude")
        if book.settings.valuation.match_booked:
            gaps = known_gaps() if known_gaps else booked_gaps(carried.trades, book.schedules, market, model, mapper)
            carried = replace(carried, trades=carried.trades.assign(booked_gap=gaps))
        scaled = fit_margin_scales(carried, market, model, carried.netting_sets, _is_carrying(carried))
        if not scaled.problems:
            book, notes = replace(carried, netting_sets=scaled.table), [*notes, *scaled.warnings]
            findings.diagnostics += scaled.diagnostics
            break
        if on_error == "stop":
            raise BookError(locate(book, scaled.problems))
        book = exclude(book, scaled.problems)
    notes += carrying_warnings(book.trades, match_booked=book.settings.valuation.match_booked)
    book = replace(book, trades=with_hedge_ends(book.trades), exclusions=book.exclusions + refusals(book))
    too_short = short_grid(book, book.trades["last_payment"].to_numpy())
    notes += reference_warnings(book, book.trades, market)
    warnings = locate(book, [*book.warnings, *findings.warnings, *too_short, *notes])
    return PreparedBook(book, spreads, make_plan(book, market, spreads, model), warnings, tuple(findings.diagnostics))


def _is_carrying(book: Book) -> Flags:
    """Return which netting sets may have values that are not our model's: outside ones, or gaps to booked values."""
    holders = book.trades["netting_set"][outside.is_outside(book.trades)]
    return is_in(book.netting_sets["netting_set"], holders) | book.settings.valuation.match_booked


def market_of(book: Book) -> tuple[Market, list[Problem]]:
    market, problems = build_market(
        as_of=np.datetime64(book.settings.as_of),
        base_currency=book.settings.base_currency,
        conventions=book.conventions,
        curves=book.curves,
        spots=book.spots,
        fixings=book.fixings,
        quote_date=np.datetime64(book.settings.market.quote_date or book.settings.as_of),
    )
    market, faults = with_book_references(market, book)
    return market, problems + faults


def spreads_of(book: Book, market: Market) -> tuple[Spreads, list[Problem]]:
    used = {book.settings.own_entity, *book.netting_sets["counterparty"].unique().tolist()}
    return build_spreads(market, curves=book.curves, entities=book.entities, used=used)


def model_of(book: Book, market: Market) -> tuple[Model | None, ModelFindings]:
    return build_model(market, models=book.models, correlations=book.correlations, volatilities=book.volatilities)


def with_hedge_ends(trades: pd.DataFrame) -> pd.DataFrame:
    """Return the trades with the column `hedge_until`: the last payment of each one's hedge group, or 0 if none."""
    codes, names = pd.factorize(trades["hedge_group"])
    ends = np.zeros(len(names), np.int32)
    np.maximum.at(ends, codes, trades["last_payment"].to_numpy())
    return trades.assign(hedge_until=np.where(np.asarray(names != ""), ends, 0)[codes])


def check_trades(book: Book, market: Market, model: Model | None, mapper: Mapper = map) -> TradeCheck:
    """Compile every trade, a piece at a time. Without a model, a trade is not faulted for lacking one."""
    pieces = [book.trades.iloc[start : start + PIECE_ROWS] for start in range(0, len(book.trades), PIECE_ROWS)]
    checks = list(mapper(partial(check_piece, schedules=book.schedules, market=market, model=model), pieces))
    last_payment = np.concatenate([np.zeros(0, np.int32), *(days for days, _ in checks)])
    return last_payment, [problem for _, found in checks for problem in found]


def check_piece(trades: pd.DataFrame, *, schedules: pd.DataFrame, market: Market, model: Model | None) -> TradeCheck:
    compiled = compile_trades(trades, schedules, market)
    return compiled.last_payment, problems_of(compiled, trades, market, model)


def problems_of(compiled: Compiled, trades: pd.DataFrame, market: Market, model: Model | None) -> list[Problem]:
    """Return the problems found in compiling, and one for each trade that depends on an asset without a model."""
    problems = list(compiled.problems)
    for position, asset in enumerate(market.assets):
        if model is not None and position not in model.assets and asset.kind != "credit":
            cause, holders = missing_model(market, model, position), trades.iloc[assets_held(compiled, position)]
            columns = (name for name in ASSET_COLUMNS if name in holders and (holders[name] == asset.name).all())
            column = next(columns, "product")
            problems += [
                Problem("trades", cause, int(row), column, "no model", name)
                for row, name in zip(holders["row"], holders["netting_set"], strict=True)
            ]
    return problems


def collateral_problems(book: Book, market: Market, model: Model | None) -> Iterable[Problem]:
    """Yield a problem for each CSA whose currency or collateral index the market or the model cannot supply."""
    secured = book.netting_sets[book.netting_sets["csa"] != "none"]
    for row, name, currency in zip(*(secured[c].tolist() for c in ("row", "netting_set", "csa_currency")), strict=True):
        asset = market.asset_ids.get(currency)
        if asset is None:
            cause = f"{currency} needs a discount curve, and a spot rate against {market.base_currency}"
        elif model is not None and asset not in model.assets:
            cause = missing_model(market, model, asset)
        else:
            continue
        yield Problem("netting_sets", cause, row, "csa_currency", "currency not in the market", name)
    earning = secured[filled(secured["collateral_index"])]
    for row, name, text in zip(*(earning[c].tolist() for c in ("row", "netting_set", "collateral_index")), strict=True):
        if (index := market.conventions.indices.get(text)) is None or not index.overnight:
            cause = f"{text!r} is not an overnight index, such as EUR-ESTR"
        elif text not in market.curves:
            cause = f"{index.currency} needs a discount curve, and a spot rate against {market.base_currency}"
        else:
            continue
        yield Problem("netting_sets", cause, row, "collateral_index", "unusable collateral index", name)


def short_grid(book: Book, last_payment: Ints) -> Iterable[Problem]:
    """Yield a warning if the grid that the settings give ends before the last of these payments."""
    as_of, last = np.datetime64(book.settings.as_of), int(last_payment.max(initial=0))
    if (end := build_grid(as_of, book.settings.simulation.grid, last)[-1]) < last:
        cause = (
            f"simulation.grid ends on {as_of + end}, before the last payment on {as_of + last}; "
            "the adjustments leave out the time in between"
        )
        yield Problem("run.toml", cause)
