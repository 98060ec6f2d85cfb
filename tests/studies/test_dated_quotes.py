"""Studies of books whose exchange rates have value dates, whose quotes are Friday's, or whose spot is negative."""

import numpy as np
import pandas as pd
import pytest

import xva
from tests.books import AS_OF, fixed, floating, fx_forward, lognormal, swap, trade, usual_models
from tests.studies.desk import assert_study_agrees, figures_of, keyed, write_table

RATES = {"USD": 0.04, "EUR": 0.025, "GBP": 0.35}


def dated_book(as_of=AS_OF, lags=(4, 4), rates=RATES, euro=1.17, power=(-3.0, 45.0), quote_date=None):
    """The cross settles with EURUSD, and agrees with the two other quotes only at these rates and dates."""
    euro_date, pound_date = (f"{as_of + pd.Timedelta(days=lag):%Y-%m-%d}" for lag in lags)
    pound_on_euro_date = 1.34 * np.exp((rates["USD"] - rates["GBP"]) * (lags[0] - lags[1]) / 365)
    return dict(
        trades=[
            fx_forward("euro", "A", "2028-06-15"),
            fx_forward("pound", "A", "2027-06-15", receive=("GBP", 5e7)),
            swap("swap", "B", fixed(0.04), floating(), start="2026-06-15", end="2028-06-15"),
            trade(
                "power",
                "C",
                "commodity_forward",
                "2027-06-15",
                underlying="POWER",
                quantity=1e5,
                strike=40,
                position="long",
            ),
        ],
        spots={
            "EURUSD": dict(value=euro, value_date=euro_date),
            "GBPUSD": dict(value=1.34, value_date=pound_date),
            "EURGBP": dict(value=euro / pound_on_euro_date, value_date=euro_date),
            "POWER": dict(value=power[0], currency="USD", asset_class="electricity"),
        },
        curves=[("POWER", "1Y", "price", power[1])],
        models=usual_models() + lognormal("POWER", 0.3),
        settings=f"[market]\nquote_date = {quote_date}" if quote_date else "",
        **dict(as_of=as_of, rates=rates, paths=32, grid=("4x6M",)),
    )


def test_each_stress_is_a_run_with_the_quotes_shifted_and_their_dates_kept(run_desk, tmp_path):
    book = dict(lags=(5, 3))
    scenarios = {
        "rates": (("rates", "GBP", "add", 0.4), dict(rates=RATES | {"GBP": 0.75})),
        "euro": (("spot", "EURUSD", "set", 1.3), dict(euro=1.3)),
        "power": (("spot", "POWER", "set", 7), dict(power=(7.0, 55.0))),
    }
    columns = ("scenario", "kind", "name", "mode", "shift")
    rows = [dict(zip(columns, (name, *shift), strict=True)) for name, (shift, _) in scenarios.items()]
    before = run_desk(dated_book(**book), on_cluster=True)
    study = xva.stress(write_table(tmp_path / "scenarios.csv", rows), run=before.run)
    for name, (_, edit) in scenarios.items():
        found = keyed(study.results, name)
        after = figures_of(dated_book(**book, **edit))
        assert_study_agrees(found[found.index.isin(after.table.index)], before, after)


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (dict(lags=(4, 4)), dict(as_of=AS_OF + pd.Timedelta(days=13), lags=(5, 1))),
        (
            dict(as_of=AS_OF + pd.Timedelta(days=1), lags=(3, 2), quote_date="2026-12-18"),
            dict(as_of=AS_OF + pd.Timedelta(days=43), lags=(3, 3), quote_date="2027-01-29"),
        ),
    ],
)
def test_a_still_market_puts_everything_under_time_though_its_dates_have_passed(run_desk, tmp_path, earlier, later):
    before, after = (run_desk(dated_book(**dates), home=tmp_path) for dates in (earlier, later))
    study = xva.explain(before.run, after.run)
    assert not [warning for warning in study.warnings if "cannot be built" in warning]
    assert_study_agrees(keyed(study.results, "time"), before, after)
