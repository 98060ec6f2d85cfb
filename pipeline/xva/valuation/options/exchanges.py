"""Options to exchange two holdings, by Margrabe's formula: FX, equity and commodity options, and running caplets.

Both sides' discounted prices are lognormal martingales, so a call is worth A N(d + s/2) - B N(d - s/2), where
d = log(A / B) / s and s² is the variance that log(A / B) has left until expiry.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from xva.arrays import Flags, Floats, Ints
from xva.models.forms import log_claims
from xva.models.model import Loading, Model
from xva.models.scenarios import Scenarios, State
from xva.numerics import kernels
from xva.products.rights import ExchangeRights
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.holding_values import HoldingValues, discounted_payments, group_by_asset_pair
from xva.valuation.options.normal import LEAST_DEVIATION, centred_normal
from xva.valuation.options.tables import trade_payments, trade_rows
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments


def exchange_values(exchanges: ExchangeRights, model: Model) -> Floats:
    """Return today's value of each option to its holder."""
    deviation = np.sqrt(np.maximum(total_variances(exchanges, model), LEAST_DEVIATION**2))
    return _margrabe(exchanges.value, exchanges.strike, deviation, exchanges.call)


def total_variances(exchanges: ExchangeRights, model: Model) -> Floats:
    """Return each option's variance of log(A / B) from today until expiry."""
    variances = variances_left(exchanges, model, np.arange(len(exchanges)), _valued_from(exchanges))
    caplets = np.flatnonzero(exchanges.is_caplet)
    for loading, _, rows in group_by_asset_pair(model, exchanges.asset[caplets], exchanges.asset[caplets]):
        each = exchanges.take(caplets[rows])
        ratio = model.expected_weights(loading, each.maturity - each.switch) - model.expected_weights(
            loading, each.pay - each.switch
        )
        variances[caplets[rows]] += model.variance(loading.factors, ratio, each.switch)
    return variances


def variances_left(exchanges: ExchangeRights, model: Model, row: Ints, day: Ints) -> Floats:
    """Return the variance [n] of log(A / B) from `day` [n] until expiry, for the options in `row` [n].

    No day may be earlier than the option's `_valued_from`.
    """
    variances, open_ = np.zeros(len(row)), np.flatnonzero(day < exchanges.expiry[row])
    for asset, strike, rows in group_by_asset_pair(
        model, exchanges.asset[row[open_]], exchanges.strike_currency[row[open_]]
    ):
        entries = open_[rows]
        each = exchanges.take(row[entries])
        # A caplet that is running and still open is an overnight one, whose holding is the bank account.
        held = model.accounts[int(each.asset[0])].on(asset.factors) if each.is_caplet[0] else asset
        ratio = Loading(asset.factors, held.weights - strike.weights)
        for sign, moment in ((1, each.expiry), (-1, day[entries])):
            variances[entries] += sign * model.variance(
                ratio.factors, model.expected_weights(ratio, each.pay - moment), moment
            )
    return np.maximum(variances, 0)


def _valued_from(exchanges: ExchangeRights) -> Ints:
    """Return the first day on which this module values each option.

    Until it starts to fix, a caplet depends on its currency's rates alone, and `rate_options` values it.
    """
    return np.where(exchanges.is_caplet, exchanges.switch, 0)


def _margrabe(value: Floats, strike: Floats, deviation: Floats, call: Ints) -> Floats:
    """Return the module's formula for A = `value`, B = `strike` and s = `deviation`. `call` is -1 for a put."""
    d = np.log(value / strike) / deviation
    return call * (
        value * scipy.special.ndtr(call * (d + deviation / 2)) - strike * scipy.special.ndtr(call * (d - deviation / 2))
    )


class ExchangeOptions:
    """The `InstrumentFamily` of exchange options.

    It makes all their payments, and gives their values except for caplets that have yet to start fixing.
    """

    def __init__(self, exchanges: ExchangeRights, scenarios: Scenarios, days: Ints) -> None:
        order = np.lexsort((exchanges.asset, exchanges.strike_currency, exchanges.deposit, exchanges.is_caplet))
        self._exchanges, self._scenarios = exchanges.take(order), scenarios
        self._assets = HoldingValues(self._exchanges, _valued_from(self._exchanges), scenarios, days)
        self._strikes = HoldingValues(self._exchanges.strikes, _valued_from(self._exchanges), scenarios, days)
        self._is_caplet = self._exchanges.is_caplet

    @cached_property
    def _deviations(self) -> Floats:
        variances = variances_left(self._exchanges, self._scenarios.model, self._assets.row, self._assets.day)
        return np.sqrt(np.maximum(variances, LEAST_DEVIATION**2))

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the options' values. An FX option that has expired is its forward, where it was exercised."""
        entries = self._assets.entries(state.day, wanted)
        paths = self._scenarios.block.paths
        for span in chunks(len(entries), TABLE_ROWS):
            chosen = entries[span]
            table = np.empty((len(chosen), paths))
            for chunk in chunks(len(chosen), CHUNK_CELLS // paths):
                self._write_doubled_values(table[chunk], state, chosen[chunk])
            row = self._assets.row[chosen]
            yield trade_rows(table, self._exchanges.trade[row], self._exchanges.sign[row] / 2)

    def _write_doubled_values(self, out: Floats, state: State, entries: Ints) -> None:
        """Write twice the holder's values into `out`, as the straddle plus the forward (less it, for a put).

        In this form a call less a put is exactly the forward, whatever the error of `centred_normal`.
        """
        exchanges, row = self._exchanges, self._assets.row[entries]
        value, strike = self._assets.log_values(state, entries), self._strikes.log_values(state, entries)
        deviation, call = self._deviations[entries, None], exchanges.call[row, None].astype(float)
        expired = exchanges.expiry[row] <= state.day
        d = None if expired.all() else (value - strike) * (1 / deviation)
        forward = kernels.exp(value) - kernels.exp(strike)
        if d is None:
            np.abs(forward, out=out)
        elif state.day == 0:
            out[:] = 2 * _margrabe(value[:, :1], strike[:, :1], deviation, call) - call * forward[:, :1]
        else:
            d, half = d.astype(np.float32), (deviation / 2).astype(np.float32)
            value *= centred_normal(d + half)
            strike *= centred_normal(d - half)
            value -= strike
            np.maximum(value, np.abs(forward, out=strike), out=out)
        forward *= call
        out += forward
        if (settling := expired & ~self._is_caplet[row]).any():
            out[settling] = 2 * forward[settling] * self._exercised(exchanges.take(row[settling]))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield the payoffs: one net amount where both sides are in one currency, and otherwise both sides."""
        exchanges = self._exchanges
        due = np.flatnonzero((exchanges.pay > after) & (exchanges.pay <= until) & wanted[exchanges.trade])
        for span in chunks(len(due), TABLE_ROWS):
            each = exchanges.take(due[span])
            value, strike = (
                discounted_payments(each, self._scenarios),
                discounted_payments(each.strikes, self._scenarios),
            )
            netted = each.currency == each.strike_currency
            if netted.any():
                one = each.take(netted)
                table = np.maximum(one.call[:, None] * (value[netted] - strike[netted]), 0)
                yield trade_payments(table, one.trade, one.sign, one.pay, one.currency)
            if not netted.all():
                two = each.take(~netted)
                exercised, direction = self._exercised(two), two.sign * two.call
                yield trade_payments(value[~netted] * exercised, two.trade, direction, two.pay, two.currency)
                yield trade_payments(strike[~netted] * exercised, two.trade, -direction, two.pay, two.strike_currency)

    def _exercised(self, exchanges: ExchangeRights) -> Flags:
        """Say on which paths [options, paths] expired FX options were exercised. At the money only a call is."""
        value, strike = (
            log_claims(self._scenarios.model, asset, exchanges.expiry, exchanges.pay)
            for asset in (exchanges.asset, exchanges.strike_currency)
        )
        ratio = self._scenarios.evaluate(value - strike)
        return (ratio >= np.log(exchanges.strike / exchanges.value)[:, None]) == (exchanges.call[:, None] > 0)
