"""The sensitivities job: the change in each figure for a small shift of each risk, on the run's own random numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from xva.book.findings import is_in
from xva.book.formats.spelling import suggestion
from xva.book.model import Book
from xva.engine.calculation import Calculation, Detail
from xva.engine.estimates import Level
from xva.engine.moves import Shifter
from xva.engine.preparation import PreparedBook
from xva.jobs import limits
from xva.market.curves import BASIS_POINT, PER_CENT
from xva.metrics import ALLOCATED
from xva.models.specifications import kind_of
from xva.problems import BookError, UsageError
from xva.studies.adjoint_limits import adjoint_warnings
from xva.studies.answers import Study
from xva.studies.differences import change_rows, differences, scenario_rows
from xva.studies.inflation import expected_levels
from xva.studies.shifts import Shift, credit_curves, pillar_days, rate_curves, volatility_rows
from xva.studies.workspace import Workspace

METHODS = ("adjoint", "bump")
#: A shift of 1% is large enough to show convexity, which a derivative lacks. So many spots are cheap enough to bump.
_FEW_SPOTS = 3
_LEVELS = ("counterparty", "funding_set", "book")

Bumps = Iterator[tuple[str, Shift]]


def run_sensitivities(workspace: Workspace, *, only: Sequence[str], by_pillar: bool, method: str | None) -> Study:
    """Publish the change for each shift. The `adjoint` method is the default `by_pillar`, and `bump` otherwise."""
    for given, known in ((only, RISKS), ([method] if method else [], METHODS)):
        if unknown := [name for name in given if name not in known]:
            raise UsageError(f"{unknown[0]!r} is not one of {', '.join(known)}{suggestion(unknown[0], known) or '.'}")
    prepared = workspace.run.prepared
    bumps = [bump for risk, of in RISKS.items() if risk in (only or RISKS) for bump in of(prepared)]
    if by_pillar:
        bumps = [each for name, shift in bumps for each in _pillars(prepared, name, shift)]
    limits.check_study(len(bumps), len(prepared.book.netting_sets))
    is_adjoint, bumped = method == "adjoint" if method else by_pillar, {"volatility"}
    if not method and sum(len(list(RISKS[risk](prepared))) for risk in ("fx", "equity", "commodity")) <= _FEW_SPOTS:
        bumped.add("spot")
    first_order = {name: shift for name, shift in bumps if is_adjoint and shift.kind not in bumped}
    original = workspace.original(Detail(exposures=False))
    tables = [_first_order_rows(original, first_order)] if first_order else []
    tables += _bumped_rows(workspace, original, {name: shift for name, shift in bumps if name not in first_order})
    moves_values = any(shift.kind not in ("credit", "spread") for shift in first_order.values())
    return workspace.publish("sensitivities", tables, adjoint_warnings(prepared.book) if moves_values else [])


def first_order_changes(original: Calculation, shifters: Mapping[str, Shifter]) -> dict[str, Level]:
    """Return `Calculation.changes` for named shifts of the book's curves and spots."""
    moves = []
    for name, move in zip(shifters, original.moves(list(shifters.values())), strict=True):
        if isinstance(move, BookError):
            raise _under_shift(name, move)
        moves.append(move)
    return original.changes(moves)


def _first_order_rows(original: Calculation, shifts: Mapping[str, Shift]) -> pd.DataFrame:
    market = original.plan.market
    levels = first_order_changes(original, {name: partial(each.apply, market=market) for name, each in shifts.items()})
    return change_rows(list(shifts), {name: levels[name] for name in _LEVELS})


def _bumped_rows(workspace: Workspace, original: Calculation, shifts: Mapping[str, Shift]) -> list[pd.DataFrame]:
    """Calculate the run again under each shift, and return the one-sided differences."""
    if not shifts:
        return []
    prepared, base, tables = workspace.run.prepared, original.results(), list[pd.DataFrame]()
    for name, shift in shifts.items():
        workspace.progress("shift", len(tables), len(shifts))
        try:
            shifted = prepared.edited(shift.apply(prepared.book, prepared.plan.market))
        except BookError as error:
            raise _under_shift(name, error) from None
        rows = differences(base.levels, workspace.revised(original, shifted).results().levels)
        tables.append(scenario_rows(name, rows, levels=_LEVELS, metrics=ALLOCATED))
    workspace.progress("shift", len(shifts), len(shifts))
    return tables


def _under_shift(name: str, error: BookError) -> BookError:
    return BookError(replace(problem, cause=f"under the shift {name!r}, {problem.cause}") for problem in error.problems)


def _by_pillar(prepared: PreparedBook, label: str, shift: Shift, pillars: Sequence[str]) -> Bumps:
    """Yield the shift at each pillar, with its label. Pillars that fall on one day count once."""
    for pillar in {day: pillar for pillar, day in pillar_days(pillars, prepared.plan.market).items()}.values():
        yield f"{label} {pillar}", replace(shift, pillar=pillar)


def _credit(prepared: PreparedBook) -> Bumps:
    """Yield the credit shifts. One shift serves all counterparties, as each depends on its own curve alone."""
    book = prepared.book
    for label, name in [("credit", ""), *[("own credit", book.settings.own_entity)] * _bank_is_quoted(book)]:
        pillars = book.curves["pillar"][credit_curves(book, name)].tolist()
        yield from _by_pillar(prepared, label, Shift("credit", name, "", "add", BASIS_POINT), pillars)


def _bank_is_quoted(book: Book) -> bool:
    return bool(book.entities.set_index("entity")["credit_curve"][book.settings.own_entity])


def _funding(prepared: PreparedBook) -> Bumps:
    book, accounting = prepared.book, prepared.book.settings.accounting
    names = {*book.funding_sets["borrow_curve"], *book.funding_sets["lend_curve"]}
    names |= {accounting.funding_curve} if accounting.funding != "none" else set()
    for name in sorted(names):
        pillars = book.curves["pillar"][is_in(book.curves["curve"], [name]) & is_in(book.curves["type"], ["spread"])]
        yield from _by_pillar(
            prepared, f"funding {name}", Shift("spread", name, "", "add", BASIS_POINT), pillars.tolist()
        )


def _modelled(prepared: PreparedBook, kind: str) -> list[str]:
    assets = prepared.plan.market.assets
    return [assets[position].name for position in sorted(prepared.plan.model.assets) if assets[position].kind == kind]


def _rates(prepared: PreparedBook) -> Bumps:
    return ((f"rates {name}", Shift("rates", name, "", "add", BASIS_POINT)) for name in _modelled(prepared, "currency"))


def _inflation(prepared: PreparedBook) -> Bumps:
    return ((f"inflation {n}", Shift("inflation", n, "", "add", BASIS_POINT)) for n in _modelled(prepared, "inflation"))


def _pillars(prepared: PreparedBook, label: str, shift: Shift) -> Bumps:
    """Split a shift by pillar. Vega keeps its whole shift too, since a volatility need not have an expiry."""
    if shift.kind == "volatility":
        rows, expiries = volatility_rows(prepared.book, prepared.plan.market, shift.name)
        return iter([(label, shift), *_by_pillar(prepared, label, shift, expiries[rows].tolist())])
    if shift.kind not in ("rates", "inflation"):
        return iter([(label, shift)])
    rows = (rate_curves if shift.kind == "rates" else expected_levels)(prepared.book, prepared.plan.market, shift.name)
    return _by_pillar(prepared, label, shift, prepared.book.curves["pillar"][rows].tolist())


def _fx(prepared: PreparedBook) -> Bumps:
    base, *others = _modelled(prepared, "currency")
    return ((f"fx {name}{base}", Shift("spot", name, "", "relative", PER_CENT)) for name in others)


def _prices(kind: str) -> Callable[[PreparedBook], Bumps]:
    return lambda prepared: (
        (f"{kind} {n}", Shift("spot", n, "", "relative", PER_CENT)) for n in _modelled(prepared, kind)
    )


def _vega(prepared: PreparedBook) -> Bumps:
    """Yield a basis point on each rate's normal volatility, and one per cent on each lognormal volatility."""
    names = [factor.name for factor in prepared.plan.model.factors]
    for name in names:
        if not (name.endswith(".2") and name.removesuffix(".2") in names):
            size = BASIS_POINT if kind_of(prepared.plan.market, name) in ("currency", "reference name") else PER_CENT
            yield f"vega {name}", Shift("volatility", name, "", "add", size)


RISKS: dict[str, Callable[[PreparedBook], Bumps]] = {
    "credit": _credit,
    "funding": _funding,
    "rates": _rates,
    "inflation": _inflation,
    "fx": _fx,
    "equity": _prices("equity"),
    "commodity": _prices("commodity"),
    "vega": _vega,
}
