"""A flow-by-flow pricer, written from the textbook Hull-White and G2++ formulas, for checking the fast one.

It works in each currency's own terms: short-rate deviations with their change-of-measure drift, bond prices from B and
the factors' covariances, and exchange rates from the two bank accounts. All moments come from plain quadrature.
"""

from functools import cache

import numpy as np

NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)


class Oracle:
    def __init__(self, market, scenarios):
        self.market, self.scenarios, self.model = market, scenarios, scenarios.model
        self.names = [factor.name for factor in self.model.factors]
        self.moment, self.state = cache(self._moment), cache(self._state)
        self.discount = cache(self._discount)

    def _kernel(self, factor, integral, years):
        a = self.model.factors[factor].reversion
        return (years if a == 0 else -np.expm1(-a * years) / a) if integral else np.exp(-a * years)

    def _moment(self, first, second, day):
        """The covariance of two (factor, integrated?) states."""
        times = np.arange(day)[:, None] + (NODES + 1) / 2
        product = self.model.correlation[first[0], second[0]] * WEIGHTS / 2 / 365
        for factor, integral in (first, second):
            volatility = self.model.factors[factor].volatility(times)
            product = product * volatility * self._kernel(factor, integral, (day - times) / 365)
        return product.sum()

    def _fx_factor(self, currency):
        base = self.market.base_currency
        pairs = [(currency + base, 1), (base + currency, -1)]
        return [(self.names.index(pair), sign) for pair, sign in pairs if pair in self.names]

    def _factors(self, name):
        return [self.names.index(n) for n in (name, f"{name}.2") if n in self.names]

    def _state(self, factor, integral, day, currency):
        """x or its integral, with the drift that makes it mean zero under `currency`'s measure."""
        weights = np.eye(2)[integral].reshape(1, 1, 2)
        drift = sum(sign * self.moment((factor, integral), (fx, 0), day) for fx, sign in self._fx_factor(currency))
        return self.scenarios.combine([factor], weights, np.array([day]))[0] - drift

    def _discount(self, currency, day):
        own = self._factors(currency)
        variance = sum(self.moment((i, 1), (j, 1), day) for i in own for j in own)
        return self.market.curves[currency](day) * np.exp(
            -sum(self.state(i, 1, day, currency) for i in own) - variance / 2
        )

    def bond(self, currency, day, maturity):
        own, curve = self._factors(currency), self.market.curves[currency]
        b = {i: self._kernel(i, 1, (maturity - day) / 365) for i in own}
        exponent = -sum(b[i] * self.state(i, 0, day, currency) for i in own)
        for i in own:
            for j in own:
                exponent -= b[i] * (b[j] * self.moment((i, 0), (j, 0), day) / 2 + self.moment((i, 0), (j, 1), day))
        return curve(maturity) / curve(day) * np.exp(exponent)

    def fx(self, currency, day):
        base = self.market.base_currency
        noise = sum(
            sign * self.state(k, 0, day, base) - self.moment((k, 0), (k, 0), day) / 2
            for k, sign in self._fx_factor(currency)
        )
        return self.market.fx[currency] * self.discount(currency, day) / self.discount(base, day) * np.exp(noise)

    def claim(self, asset, day, maturity):
        """The base-currency value on `day` of one unit of an asset, delivered at `maturity`."""
        currency, curve, own = asset.currency, self.market.curves[asset.name], self._factors(asset.name)
        fx = self.fx(currency, day)
        if asset.kind == "currency":
            return fx * self.bond(currency, day, maturity)
        if asset.kind == "equity":
            noise = self.state(own[0], 0, day, currency) - self.moment((own[0], 0), (own[0], 0), day) / 2
            return fx * asset.spot * curve(maturity) / self.discount(currency, day) * np.exp(noise)
        years = (maturity - day) / 365
        decay = {i: self._kernel(i, 0, years) for i in own}
        exponent = sum(decay[i] * self.state(i, 0, day, currency) for i in own)
        for i in own:
            exponent -= decay[i] * sum(decay[j] * self.moment((i, 0), (j, 0), day) for j in own) / 2
            for r in self._factors(currency):
                rate = self.moment((i, 0), (r, 1), day) + self._kernel(r, 1, years) * self.moment((i, 0), (r, 0), day)
                exponent += decay[i] * rate
        return fx * self.bond(currency, day, maturity) * curve(maturity) * np.exp(exponent)

    def holding(self, holdings, i, day):
        """One holding's base-currency value on a day up to its payment."""
        asset, currency = self.market.assets[holdings.asset[i]], self.market.assets[holdings.currency[i]].name
        maturity, switch, pay = int(holdings.maturity[i]), int(holdings.switch[i]), int(holdings.pay[i])
        units = holdings.value[i] / self.market.present_value(asset.name, maturity)
        if day < switch:
            return units * self.claim(asset, day, maturity)
        cash = units * self.claim(asset, switch, maturity) / self.fx(currency, switch)
        if holdings.deposit[i]:
            return cash * self.discount(currency, switch) / self.discount(currency, day) * self.fx(currency, day)
        return cash / self.bond(currency, switch, pay) * self.bond(currency, day, pay) * self.fx(currency, day)

    def values(self, holdings, trades, day):
        values = np.zeros((trades, self.scenarios.block.paths))
        for i in np.flatnonzero(holdings.pay > day):
            values[holdings.trade[i]] += self.holding(holdings, i, day)
        return values

    def unpaid(self, holdings, trades, after, day):
        values = np.zeros((trades, self.scenarios.block.paths))
        for i in np.flatnonzero((holdings.pay > after) & (holdings.pay <= day)):
            currency, pay = self.market.assets[holdings.currency[i]].name, int(holdings.pay[i])
            values[holdings.trade[i]] += (
                self.holding(holdings, i, pay) / self.fx(currency, pay) * self.fx(currency, day)
            )
        return values
