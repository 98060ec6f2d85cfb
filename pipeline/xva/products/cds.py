"""Credit default swaps on a single name, on an index that is a name of its own, or on a basket of names.

Defaults are averaged over. With Q the survival probability and P the discount factor, a premium is worth its amount
times Q P. Protection is worth the integral of (1 - recovery) P (-dQ), and the premium that a default leaves accrued is
worth the integral of that premium times P (-dQ). Both integrals have closed forms over a step of time in which hazard
and forward rates are flat, as in the ISDA standard model.

The names without a model give claims on the currency itself, all of a basket's together. A simulated name gives claims
on its assets of `market/references.py`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR, logs_of
from xva.market.references import EARLY_YEARS, survival_asset
from xva.market.schedules import spread_out
from xva.market.snapshot import Market, survival_key
from xva.products.batch import OTHER_SIDE, SIDES, Claims, TradeBatch, known_amounts, unit_present_values
from xva.products.cds_periods import CdsSchedule, Premiums, ProtectedPieces, cds_schedule, with_calendars
from xva.products.contracts import Holdings
from xva.products.flows import Flows
from xva.products.risk import RiskClass, RiskTerms, notional_steps

#: The kind of the flows that a default would cause. Their amounts are expectations, and never cash that is due.
PROTECTION = "protection"
#: Each piece of protected time is integrated in this many steps, in which hazard and forward rates count as flat.
_STEPS = 3


@dataclass(frozen=True)
class _Parts:
    """The trades, split into parts whose names share one asset: each simulated name, and all the others together."""

    #: [parts] The trade's position in its batch, which ascends, and the part's position in `names`.
    owner: Ints
    group: Ints
    #: Each group's names with their weights, and its simulated name or "".
    names: list[list[tuple[str, float]]]
    simulated: list[str]

    @classmethod
    def of(cls, batch: TradeBatch) -> "_Parts":
        references, (codes, distinct) = batch.market.references, batch.coded("reference_entity")
        names: list[list[tuple[str, float]]] = []
        simulated, counts = list[str](), np.zeros(len(distinct), int)
        for code in np.unique(codes).tolist():
            groups: dict[str, list[tuple[str, float]]] = {}
            for name, weight in references[distinct[code]].members or ((distinct[code], 1.0),):
                groups.setdefault(name if references[name].factor else "", []).append((name, weight))
            names += groups.values()
            simulated += groups
            counts[code] = len(groups)
        owner, place = spread_out(counts[codes])
        return cls(owner, (np.cumsum(counts) - counts)[codes[owner]] + place, names, simulated)

    def of_rows(self, owner: Ints) -> tuple[Ints, Ints]:
        """Repeat rows that belong to the trades `owner` for each of their parts. Return each copy's row and part."""
        first = np.searchsorted(self.owner, owner)
        row, place = spread_out(np.searchsorted(self.owner, owner, "right") - first)
        return row, first[row] + place

    def surviving(self, market: Market, part: Ints, days: Ints) -> tuple[Floats, Floats]:
        """Return, for each part and day, the sum over its names of weight x Q, and of weight x (1 - recovery) x Q."""
        group, sums = self.group[part], np.empty((2, len(part)))
        order = np.argsort(group, kind="stable")
        edges = np.searchsorted(group[order], np.arange(len(self.names) + 1))
        for names, rows in zip(self.names, np.split(order, edges[1:-1]), strict=True):
            curves = [market.curves[survival_key(name)] for name, _ in names]
            weights = np.array([(weight, weight * (1 - market.references[name].recovery)) for name, weight in names]).T
            if len(names) == 1:
                sums[:, rows] = weights * curves[0](days[rows])
            else:
                distinct, which = np.unique(days[rows], return_inverse=True)
                sums[:, rows] = (weights @ np.exp(logs_of(curves, distinct)))[:, which]
        return np.maximum(sums[0], np.finfo(float).tiny), sums[1]

    def assets(self, market: Market, currency: Ints, *, early: bool = False) -> Ints:
        """Return the asset that each part's claims are on, given the `currency` [trades] of each trade."""
        asset = currency[self.owner]
        rows = np.flatnonzero(np.array([name != "" for name in self.simulated], bool)[self.group])
        pairs, which = np.unique(self.group[rows] * len(market.assets) + asset[rows], return_inverse=True)
        found = [
            # A currency without a model has no such asset, and the trade is refused for that.
            market.asset_ids.get(survival_asset(self.simulated[group], market.assets[own].name, early=early), own)
            for group, own in (divmod(pair, len(market.assets)) for pair in pairs.tolist())
        ]
        asset[rows] = np.array(found, asset.dtype)[which]
        return asset


def compile_cds(batch: TradeBatch) -> Iterator[Claims]:
    """Compile credit default swaps. The bank buys protection where it pays the premium leg, and otherwise sells it."""
    for side in SIDES:
        column = f"{side}_currency"
        trades = with_calendars(batch.take(~batch.equals(column, "")), side)
        if len(trades):
            schedule = cds_schedule(trades, side)
            is_live = (np.bincount(schedule.premiums.owner, minlength=len(trades)) > 0) | (schedule.settlement > 0)
            sound = _with_references(trades.take(is_live)).with_currencies(column)
            if len(sound):
                yield from _Swaps(sound, side, schedule if len(sound) == len(trades) else None).claims()


def _with_references(batch: TradeBatch) -> TradeBatch:
    """Return the trades all of whose names the market has, and refuse the others."""
    references, (codes, distinct) = batch.market.references, batch.coded("reference_entity")
    is_known = np.ones(len(distinct), bool)
    for code in np.unique(codes).tolist():
        name = distinct[code]
        needed = [entity for entity, _ in references[name].members] if name in references else [name]
        if lacking := [entity for entity in needed if entity not in references]:
            cause = f"the reference name {lacking[0]} needs a sound row in entities, or rows in market/baskets"
            batch.take(codes == code).refuse("reference_entity", cause, "reference name not in the market")
            is_known[code] = False
    return batch.take(is_known[codes])


class _Swaps:
    """Live swaps with their premiums on one side. Amounts are positive where the bank receives them."""

    def __init__(self, batch: TradeBatch, side: str, schedule: CdsSchedule | None) -> None:
        self.batch, self.side, self.sign, self.market = batch, side, SIDES[side], batch.market
        self.schedule = schedule or cds_schedule(batch, side)
        self.premiums: Premiums = self.schedule.premiums
        self.currency, self.parts = batch.assets(f"{side}_currency"), _Parts.of(batch)
        self.asset = self.parts.assets(self.market, self.currency)

    def claims(self) -> Iterator[Claims]:
        """Yield the premiums, the protection, the amounts that are paid up front, and the regulatory terms."""
        yield self._premium_leg()
        yield self._protection_leg()
        parts, count = self.parts, len(self.batch)
        weights = np.array([sum(weight for _, weight in names) for names in parts.names])
        factor = np.bincount(parts.owner, weights[parts.group], count).astype(float)
        fee, rebate = self.sign * self._term("upfront_fee", 0.0), -self.sign * factor * self.schedule.rebate
        yield self._upfront("upfront", fee)
        yield self._upfront("rebate", rebate)
        yield Claims(risk=(self._risk(factor, self.schedule.settlement * ((fee != 0) | (rebate != 0))),))

    def _term(self, column: str, default: float) -> np.ndarray:
        return np.broadcast_to(self.batch.optional(column, default), len(self.batch))

    def _holdings(self, part: Ints, value: Floats, asset: Ints, day: Ints) -> Holdings:
        owner = self.parts.owner[part]
        return replace(Holdings.known(self.batch.trade[owner], value, self.currency[owner], day), asset=asset[part])

    def _premium_leg(self) -> Claims:
        due = self.premiums.take(self.premiums.pay > 0)
        row, part = self.parts.of_rows(due.owner)
        amount = self.sign * due.amount[row] * self.parts.surviving(self.market, part, np.maximum(due.until[row], 0))[0]
        value = amount * unit_present_values(self.market, self.currency[due.owner], due.pay)[row]
        claims = Claims((self._holdings(part, value, self.asset, due.pay[row]),))
        if not self.batch.itemised:
            return claims
        terms = {"start": due.start, "end": due.end, "notional": due.notional, "rate": due.rate}
        amounts = np.bincount(row, amount, len(due))
        return replace(claims, flows=(self._flows("premium", due.owner, self.side, due.pay, amount=amounts, **terms),))

    def _protection_leg(self) -> Claims:
        """Return the protection, less the premium that a default leaves accrued.

        Each piece is a claim on its middle day. For a simulated name the claim must follow the path's intensity: a
        rise x adds x times `exposed`, which is the value of a default's payment times the years in the piece.
        """
        market, pieces = self.market, ProtectedPieces.of(self.premiums)
        row, part = self.parts.of_rows(self.premiums.owner[pieces.period])
        value, exposed = self._default_values(pieces.take(row), self.premiums.take(pieces.period[row]), part)
        day, early = pieces.middle[row], self.parts.assets(market, self.currency, early=True)
        moves = early[part] != self.asset[part]
        lever = exposed / EARLY_YEARS * moves
        holdings = (
            self._holdings(part, value - lever, self.asset, day),
            self._holdings(part[moves], lever[moves], early, day[moves]),
        )
        if not self.batch.itemised:
            return Claims(holdings)
        owner, other = self.premiums.owner[pieces.period], OTHER_SIDE[self.side]
        amount = np.bincount(row, value, len(pieces)) / unit_present_values(market, self.currency[owner], pieces.middle)
        terms = {"start": pieces.since, "end": pieces.until, "notional": self.premiums.notional[pieces.period]}
        return Claims(holdings, flows=(self._flows(PROTECTION, owner, other, pieces.middle, amount=amount, **terms),))

    def _default_values(self, pieces: ProtectedPieces, period: Premiums, part: Ints) -> tuple[Floats, Floats]:
        """Return the value of each piece's defaults within a `part`, and its slope in the hazard rate of the piece."""
        currency, shape = self.currency[period.owner], (_STEPS + 1, len(part))
        edges = pieces.since + (pieces.until - pieces.since) * np.arange(_STEPS + 1)[:, None] // _STEPS
        sums = self.parts.surviving(self.market, np.tile(part, _STEPS + 1), edges.ravel())
        alive, at_risk = (each.reshape(shape) for each in sums)
        is_deferred = self.batch.equals("protection_payment", "period_end")[period.owner]
        paid = np.where(is_deferred, np.maximum(period.pay, 0), edges)
        discount = unit_present_values(self.market, np.tile(currency, _STEPS + 1), paid.ravel()).reshape(shape)
        days, hazard = np.diff(edges, axis=0), np.log(alive[:-1] / alive[1:])
        mean, elapsed = _decay_moments(hazard + np.log(discount[:-1] / discount[1:]))

        # The loss is that of the names that default in the step, or of those that are alive if none does.
        loss = at_risk[:-1] / alive[:-1]
        np.divide(np.diff(at_risk, axis=0), np.diff(alive, axis=0), out=loss, where=hazard > 1e-9)
        fixed = self._term("fixed_recovery", np.nan)[period.owner]
        loss = np.where(np.isnan(fixed), loss, 1 - fixed)
        # The ISDA model accrues from the start of a period's first day to the middle of the day of default.
        accrued = (edges[:-1] - period.start + 1.5 + days * elapsed) / (period.end - period.start) * period.amount
        payment = self.sign * (accrued * self._term("accrual_on_default", True)[period.owner] - loss * period.notional)
        per_hazard = payment * alive[:-1] * discount[:-1] * mean
        return (per_hazard * hazard).sum(axis=0), (per_hazard * days).sum(axis=0) / YEAR

    def _upfront(self, kind: str, amount: Floats) -> Claims:
        day = self.schedule.settlement
        claims = Claims((known_amounts(self.market, self.currency, self.batch.trade, amount, day),))
        if not self.batch.itemised:
            return claims
        due = np.flatnonzero((day > 0) & (amount != 0))
        leg = np.where(amount[due] > 0, "receive", "pay")
        return replace(claims, flows=(self._flows(kind, due, leg, day[due], amount=amount[due]),))

    def _flows(self, kind: str, owner: Ints, leg: str | np.ndarray, pay: Ints, **numbers: np.ndarray) -> Flows:
        return Flows.build(self.batch.trade[owner], kind, leg=leg, pay=pay, currency=self.currency[owner], **numbers)

    def _risk(self, factor: Floats, settlement: Ints) -> RiskTerms:
        """Return the regulatory terms, given each trade's share of names that have not defaulted and its fee's day."""
        batch, premiums, last = self.batch, self.premiums, np.maximum(settlement, 0)
        np.maximum.at(last, premiums.owner, np.maximum(premiums.pay, premiums.until))
        codes, distinct = batch.coded("reference_entity")
        risk = RiskTerms.build(
            batch.trade,
            sign=-self.sign,
            asset=self.currency,
            reference=np.array([self.market.reference_ids.get(name, 0) for name in distinct])[codes],
            start=np.maximum(batch.days("start"), 0),
            end=batch.days("end"),
            last=last,
        )
        running, first = np.unique(premiums.owner, return_index=True)
        notional = premiums.notional * factor[premiums.owner]
        risk.risk_class[running], risk.notional[running] = RiskClass.CREDIT, notional[first]
        risk.steps[running] = notional_steps(premiums.owner, premiums.start, notional)
        return risk


def _decay_moments(decay: Floats) -> tuple[Floats, Floats]:
    """Return the mean of exp(-x u) over u from 0 to 1, and the mean of u under that weight, where x is the `decay`."""
    is_small = np.abs(decay) < 1e-4
    x = np.where(is_small, 1.0, decay)
    mean = np.where(is_small, 1 - decay / 2 + decay**2 / 6, -np.expm1(-x) / x)
    return mean, np.where(is_small, 0.5 - decay / 12, (1 - np.exp(-x) / mean) / x)
