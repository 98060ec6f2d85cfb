"""Checks of a leg's further terms."""

import pytest

from tests.book.books import assert_one_message_each, only_problem, read, terms, trade

TERM = "receive_index=USD-TERMSOFR-3M"
BAD_TERMS = [
    ("swap", "pay_floor=0", "pay_floor", "this is fixed"),
    ("swap", "pay_gearing=2", "pay_gearing", "this is fixed"),
    ("swap", "receive_floor=2% receive_cap=1%", "receive_floor", "is above receive_cap"),
    ("swap", "receive_fixing_lag=2", "receive_fixing_lag", "use receive_lookback"),
    ("swap", "receive_stub_rate=interpolated", "receive_stub_rate", "for a term rate"),
    ("swap", f"{TERM} receive_lockout=2", "receive_lockout", "for an overnight index"),
    ("swap", f"{TERM} receive_front_stub_tenors=1M,3M,6M", "receive_front_stub_tenors", "a tenor, or two"),
    ("swap", "receive_calculation_frequency=6M", "receive_calculation_frequency", "longer than"),
    ("swap", "pay_end=2033-01-15", "pay_end", "after the trade's end"),
    ("swap", "pay_start=2032-01-15", "pay_start", "not before"),
    ("swap", "pay_first_regular_date=2026-01-15", "pay_first_regular_date", "between"),
    (
        "swap",
        "pay_first_regular_date=2030-01-15 pay_last_regular_date=2029-01-15",
        "pay_last_regular_date",
        "before",
    ),
    ("swap", "pay_frequency=4W roll_convention=IMM", "roll_convention", "whole months"),
    ("swap", "pay_roll_day=5 roll_convention=IMM", "pay_roll_day", "IMM"),
    ("swap", "pay_payment_calendar=MARS", "pay_payment_calendar", "not a built-in calendar"),
    ("swap", "notional_reset=pay", "notional_reset", "two currencies"),
    ("swap", "reset_first_period=yes", "notional_reset", "required"),
    ("swap", "include_start=yes", "include_start", "not a term"),
    ("swaption", "receive_floor=0", "receive_floor", "not a term"),
    ("cap", "receive_compounding=flat", "receive_compounding", "only be average"),
    ("fx_forward", "pay_end=2030-01-15", "pay_end", "not a term"),
    ("fx_option", "settlement_currency=GBP", "settlement_currency", "two currencies"),
]


def test_a_term_that_cannot_apply_is_refused():
    assert_one_message_each(BAD_TERMS)


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ("pay_compounding=flat", "pay_compounding"),
        ("receive_compounding=none", "receive_compounding"),
        ("receive_observation_shift=yes", "receive_observation_shift"),
        ("fx_fixing_lag=1", "fx_fixing_lag"),
        ("settlement_currency=USD", "settlement_currency"),
        (f"{TERM} receive_frequency=once", "receive_frequency"),
    ],
)
def test_a_term_without_effect_draws_a_warning(changes, column):
    assert [warning.column for warning in read(trades=[trade(**terms(changes))]).warnings] == [column]


@pytest.mark.parametrize(("leg", "column"), [("pay", "gearing"), ("pay", "floor"), ("receive", "strike")])
def test_a_step_of_a_term_that_the_leg_lacks_is_refused(leg, column):
    step = {"trade_id": "T1", "leg": leg, "from": "2028-01-15", column: "0.02"}
    assert only_problem(schedules=[step]).column == column


def test_a_rare_column_takes_room_only_where_a_file_has_it():
    plain, floored = read().trades, read(trades=[trade(receive_floor="0")]).trades
    assert set(floored) - set(plain) == {"receive_floor"}
