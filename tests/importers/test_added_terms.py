"""What a second import does with the terms that a user added to trades and netting sets."""

import pandas as pd
import pytest

import xva
from tests import books
from tests.figures import calculate
from tests.importers.files import confirmation, envelope, forward, leg, netting, portfolio, refused, swap, three_legs
from tests.importers.fpml import documents as fpml
from tests.importers.fpml import test_fpml_barriers as fpml_barriers
from tests.importers.ore.barrier_cases import CALL, EUROS, barrier
from tests.importers.ore.markup import tags
from xva.book.schema import TABLES, TRADES
from xva.importers.added_terms import USERS_COLUMNS

#: The columns, without a leg's prefix, that both formats state wherever they book a product which takes them.
STATED = """trade_id product netting_set start end currency notional frequency day_count rate index spread payment_lag
lookback calendar business_day start_business_day end_business_day stub end_of_month roll_convention roll_day
first_regular_date last_regular_date payment_calendar payment_business_day calculation_frequency compounding gearing
fixing_lag in_arrears observation_shift lockout front_stub_tenors back_stub_tenors floor cap daily_bounds inflation
observation_lag interpolation base_level redemption ratio_floor ratio_cap notional_exchange settlement_currency
fixing_date position expiry settlement strike underlying quantity option_type include_start notional_reset
reset_first_period fx_fixing_lag fx_fixing_calendar reference_entity standard_dates upfront_fee upfront_date
accrual_rebate fixed_recovery near_notional foreign_currency domestic_currency barrier_type barrier_level barrier_watch
payout risk_class risk_notional risk_factor"""


def knock_out(trade_id, level=1.3, **fields):
    data = CALL + barrier("UpAndOut", level, **fields) + tags(**EUROS)
    kind = tags(TradeType="FxBarrierOption")
    return f'<Trade id="{trade_id}">{kind}{envelope("A", None)}{tags(FxBarrierOptionData=data)}</Trade>'


def enter(desk, table="trades", /, **cells):
    """Fill in cells by hand. Each keyword is a row's id."""
    path = desk.book / f"{table}.csv"
    frame = pd.read_csv(path, dtype=str, index_col=0)
    for row, terms in cells.items():
        for name, text in terms.items():
            frame.loc[row, name] = text
    frame.to_csv(path)


def losses(imported):
    return [each.cause.partition(": the trade")[0] for each in imported.warnings if "loses" in each.cause]


def test_it_is_decided_for_every_column_and_table_whether_a_second_import_keeps_it():
    """A new column belongs in `ADDED_TERMS` if a format cannot state it. A new table needs an edit in `book_trades`."""
    others = {column.name for column in TRADES.columns} - set(USERS_COLUMNS)
    assert {name.removeprefix("receive_").removeprefix("pay_") for name in others} == set(STATED.split())
    by_trade = {name for name, table in TABLES.items() if "trade_id" in (column.name for column in table.columns)}
    assert by_trade == {"trades", "schedules", "approximate_deltas", "imported_parts", "refused_trades"}


def test_the_same_files_again_change_nothing_that_the_user_added(desk):
    files = portfolio(knock_out("K"), three_legs("S")), confirmation("F", "CP-A")
    desk.take(*files)
    enter(desk, K=dict(barrier_hit="yes"), S=dict(break_date="2028-01-17"), F=dict(break_date="2027-01-15"))
    before = desk.trades
    assert desk.take(*files).warnings == ()
    pd.testing.assert_frame_equal(desk.trades, before)
    assert calculate(desk.book)["trade", "K", "npv"] == 0


def test_a_term_goes_with_a_warning_if_it_is_overruled_or_no_longer_applies(desk):
    floating = leg(1e6, index="USD-TERMSOFR-3M")
    same = swap("FIXING", floating), swap("FLOOR", floating)
    desk.take(
        portfolio(*map(knock_out, ("MOVED", "DENIED", "GONE")), *same, swap("SHORT", leg(2, 1)), swap("P", leg(1)))
    )
    hit, late = dict(barrier_hit="yes"), dict(break_date="2029-01-15")
    enter(desk, MOVED=hit, DENIED=hit, GONE=hit | dict(desk="FX"), SHORT=late | dict(receive_margin="1bp"), P=late)
    enter(desk, FIXING=dict(receive_first_fixing="3%"), FLOOR=dict(receive_floor="1%"))
    amended = knock_out("MOVED", 1.4), knock_out("DENIED", OverrideTriggered="false"), refused("GONE"), forward("SHORT")
    imported = desk.take(portfolio(*amended, *same, three_legs("P")), on_error="exclude")
    assert losses(imported) == [
        "trade MOVED loses its barrier_hit (yes)",
        "trade DENIED loses its barrier_hit (yes)",
        "trade GONE loses its barrier_hit (yes), desk (FX)",
        "trade FLOOR loses its receive_floor (0.01)",
        "trade SHORT loses its break_date (2029-01-15), receive_margin (0.0001)",
        "trade SHORT loses its steps that the files do not state",
    ]
    trades = desk.trades
    assert not trades["barrier_hit"].any() and trades.at["FIXING", "receive_first_fixing"] == 0.03
    assert trades["break_date"].dropna().index.tolist() == ["P", "P/leg3"] and imported.lacks == ()


def test_fpml_keeps_a_hit_and_a_rebate_but_decides_the_break_of_a_swap(desk):
    option = fpml_barriers.call(fpml_barriers.barrier())
    files = [fpml.document(fpml.trade(option, "K"), fpml.trade(fpml.swap(), "S")).replace(">ACME<", ">CP-A<")]
    desk.take(*files)
    enter(desk, K=dict(barrier_hit="yes", rebate="5", paid_at="end"), S=dict(break_date="2028-01-17"))
    assert losses(desk.take(*files)) == ["trade S loses its break_date (2028-01-17)"]
    assert desk.trades.loc["K", ["barrier_hit", "rebate", "paid_at"]].tolist() == [True, 5, "end"]
    assert desk.trades["break_date"].isna().all()


def test_deltas_stay_only_while_their_trade_is_approximate(desk):
    terms = dict(booked_value=1.0, end="2028-03-15", risk_class="fx", risk_notional=1e6)
    values = pd.DataFrame([dict(trade_id=name) | terms for name in "XY"])
    desk.take(portfolio(refused("X"), refused("Y")), approximate=values)
    desk.replace("approximate_deltas.csv", "trade_id,factor,delta\nX,EURUSD,1\nY,EURUSD,2\n")
    imported = desk.take(portfolio(forward("X"), refused("Y")), approximate=values)
    assert losses(imported) == ["trade X loses its deltas, since it is no longer approximate"]
    assert desk.table("approximate_deltas")["trade_id"].tolist() == ["Y"] and imported.lacks == ()


@pytest.mark.parametrize(
    ("index", "booked"),
    [("USD-FedFunds", "USD-FEDFUNDS"), ("USD-Prime", "USD-Prime"), ("USD-HOUSE", ""), ("JPY-TONAR", "")],
)
def test_a_csas_index_is_booked_or_warned_of_and_the_book_can_run(desk, index, booked):
    imported = desk.take(netting("A", 0, tags(Index=index)))
    assert desk.table("netting_sets").at[0, "collateral_index"] == booked and imported.lacks == ()
    assert ["Index is passed over" in each.cause for each in imported.warnings] == [True] * (not booked)


CSA = dict(collateral_index="USD-SOFR", rounding="10", im_posted="5", im_received="6", im_spread="0.001")
NO_MARGIN = netting("A", 0, tags(ApplyInitialMargin="false"))


@pytest.mark.parametrize(
    ("method", "definition", "lost"),
    [
        ("model", netting("A", 0), ""),
        ("model", netting("A"), "initial_margin collateral_index rounding im_posted im_received im_spread"),
        ("model", netting("A", 0).replace("USD", "EUR"), "collateral_index rounding im_posted im_received"),
        ("model", NO_MARGIN, "initial_margin im_posted im_received im_spread"),
        ("schedule", NO_MARGIN, ""),
    ],
    ids=["same", "no CSA", "other currency", "no margin", "schedule"],
)
def test_a_redefined_set_loses_the_terms_that_no_longer_apply(desk, method, definition, lost):
    books.write_rows(desk.book / "trades.csv", [books.swap("S", "A", books.fixed(0.04), books.floating())])
    terms = CSA | dict(initial_margin=method)
    enter(desk, "netting_sets", A=terms | dict(csa="two_way"))
    said = "".join(losses(desk.take(definition)))
    row = pd.read_csv(desk.book / "netting_sets.csv", dtype=str, keep_default_na=False).iloc[0]
    assert {name for name in terms if row[name] != terms[name]} == set(lost.split())
    assert {name for name in terms if f"{name} ({terms[name]})" in said} == set(lost.split())
    xva.check(desk.book)
