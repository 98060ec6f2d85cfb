"""What options compile to: the holder's rights. Days, assets and `trade` are as in `contracts`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.products.contracts import ClaimColumns, Holdings

HoldingsSubclass = TypeVar("HoldingsSubclass", bound=Holdings)


@dataclass(frozen=True)
class ExchangeRights(Holdings):
    """Rights to exchange a holding and a known amount of `strike_currency`, both paid on `pay`.

    The amount is worth `strike` today; it and `value` are positive. The holder decides on `expiry`, and then receives
    the holding if `call` is 1 or gives it if `call` is -1. `sign` is 1 where the bank is the holder, else -1.
    """

    strike: Floats
    strike_currency: Ints
    expiry: Ints
    call: Ints
    sign: Floats

    @property
    def is_caplet(self) -> Flags:
        """Whether both sides are in one currency, which makes the right an option on a rate."""
        return self.asset == self.strike_currency

    @property
    def is_decided(self) -> Flags:
        """Whether today's market settles the holder's choice: it has expired, or one side is not positive."""
        return (self.expiry <= 0) | (self.value <= 0) | (self.strike <= 0)

    @property
    def strikes(self) -> Holdings:
        """The known amounts, as holdings."""
        return Holdings.known(self.trade, self.strike, self.strike_currency, self.pay)


@dataclass(frozen=True)
class Exercises(ClaimColumns):
    """The days left on which a swaption can be exercised, a row for each. `sign` is 1 if the bank holds it.

    The first may be today, but the last is not.
    """

    day: Ints
    currency: Ints
    cash: Flags
    sign: Floats


@dataclass(frozen=True)
class Underlying(Holdings):
    """The holdings of swaptions' swaps, seen by the holder. Exercise on or before `start` enters one."""

    start: Ints


@dataclass(frozen=True)
class Payoffs(Holdings):
    """The base of the tables of further payoffs, each of which has its own family in `valuation.payoffs`.

    A row is valued without regard to any other, and a trade may have several. The holding is the claim that the payoff
    is written on: it gives the row's gross size, the assets whose models it needs, and its last day.

    Today's curves and spots reach a row only through its `MARKET_COLUMNS`, which hold floats [rows] or [rows, n]. Its
    discounted value is smooth in them, and sensitivities differentiate it by each.
    """

    MARKET_COLUMNS: ClassVar[tuple[str, ...]] = ("value",)
    #: Whether the family pays a row's value on `pay` if that is moved before `maturity`, as a mandatory break does.
    SETTLES_EARLY: ClassVar[bool] = False

    def market_steps(self, column: str) -> Floats:
        """Return the step over which sensitivities take a central difference in each number of a market column."""
        return 1e-5 * np.maximum(np.abs(getattr(self, column)), 1.0)


def extended_holdings(kind: type[HoldingsSubclass], holdings: Holdings, **more: Any) -> HoldingsSubclass:
    """Return `holdings` as the subclass `kind`, whose further columns are each an array or one value for all."""
    columns = {name: np.full(len(holdings), values) for name, values in more.items()}
    return kind(**{column.name: getattr(holdings, column.name) for column in fields(Holdings)}, **columns)


def _no_exchanges() -> ExchangeRights:
    return extended_holdings(
        ExchangeRights, Holdings.empty(), strike=0.0, strike_currency=0, expiry=0, call=0, sign=0.0
    )


def _no_exercises() -> Exercises:
    none = Holdings.empty()
    return Exercises(none.trade, none.pay, none.currency, none.deposit, none.value)


@dataclass(frozen=True)
class Options:
    """All that some trades pay that is not linear in their holdings.

    That is exchange options, swaptions as their `exercises` and `underlying` swaps, and a table for each other kind of
    payoff that occurs.
    """

    exchanges: ExchangeRights = field(default_factory=_no_exchanges)
    exercises: Exercises = field(default_factory=_no_exercises)
    underlying: Underlying = field(default_factory=lambda: extended_holdings(Underlying, Holdings.empty(), start=0))
    payoffs: tuple[Payoffs, ...] = ()

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the options of all the parts, of which there may be none."""
        parts, tables = [cls(), *parts], dict[type[Payoffs], list[Payoffs]]()
        for table in (table for part in parts for table in part.payoffs if len(table)):
            tables.setdefault(type(table), []).append(table)
        return cls(
            ExchangeRights.join([part.exchanges for part in parts]),
            Exercises.join([part.exercises for part in parts]),
            Underlying.join([part.underlying for part in parts]),
            tuple(kind.join(alike) for kind, alike in tables.items()),
        )

    def of(self, trades: Flags) -> "Options":
        """Return the options of the trades where the mask `trades` is set."""
        return self.renumbered(np.where(trades, np.arange(len(trades), dtype=np.int32), -1))

    def renumbered(self, numbers: Ints) -> "Options":
        """Return the options with trade i renumbered as `numbers[i]`, leaving out those whose number is -1."""
        return Options(
            self.exchanges.renumbered(numbers),
            self.exercises.renumbered(numbers),
            self.underlying.renumbered(numbers),
            tuple(filter(len, (table.renumbered(numbers) for table in self.payoffs))),
        )

    @property
    def holdings(self) -> Holdings:
        """Everything that exercise could deliver."""
        return Holdings.join([self.exchanges, self.exchanges.strikes, self.underlying, *self.payoffs])
