"""The sensitivities job: one small shift at a time, on the run's own random numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from xva.book.findings import is_in
from xva.book.model import Book
from xva.book.spelling import suggestion
from xva.metrics import ALLOCATED
from xva.problems import BookError, UsageError
from xva.studies.answers import Study
from xva.studies.bench import Bench
from xva.studies.case import Case
from xva.studies.changes import changes, scenario_rows
from xva.studies.shifts import Shift, credit_curves, pillar_days, rate_curves
from xva.studies.stored import StoredRun

BASIS_POINT, PER_CENT = 1e-4, 1e-2
_LEVELS = ("counterparty", "funding_set", "book")

Bumps = Iterator[tuple[str, Shift]]


def run_sensitivities(bench: Bench, run: StoredRun, *, only: Sequence[str], by_pillar: bool) -> Study:
    if unknown := [risk for risk in only if risk not in RISKS]:
        raise UsageError(f"{unknown[0]!r} is not one of {', '.join(RISKS)}{suggestion(unknown[0], RISKS) or '.'}")
    case = run.whole()
    bumps = [bump for risk, of in RISKS.items() if risk in (only or RISKS) for bump in of(case)]
    if by_pillar:
        bumps = [each for name, shift in bumps for each in _rate_pillars(case, name, shift)]
    base, tables = bench.opening(run, case), list[pd.DataFrame]()
    for name, shift in bumps:
        bench.progress("shift", len(tables), len(bumps))
        try:
            shifted = case.edited(shift.apply(case.book, case.plan.market))
        except BookError as error:
            raise BookError(replace(p, cause=f"under the shift {name!r}, {p.cause}") for p in error.problems) from None
        rows = changes(base.levels, bench.move(base, shifted).levels)
        tables.append(scenario_rows(name, rows, levels=_LEVELS, metrics=ALLOCATED))
    bench.progress("shift", len(bumps), len(bumps))
    return run.publish("sensitivities", tables)


def _by_pillar(case: Case, label: str, shift: Shift, pillars: Sequence[str]) -> Bumps:
    """Pillars that fall on one day are one."""
    for pillar in {day: pillar for pillar, day in pillar_days(pillars, case.plan.market).items()}.values():
        yield f"{label} {pillar}", replace(shift, pillar=pillar)


def _credit(case: Case) -> Bumps:
    """A counterparty's figures depend on no other's curve, so one shift of all gives each its own sensitivity."""
    book = case.book
    for label, name in [("credit", ""), *[("own credit", book.settings.own_entity)] * _bank_is_quoted(book)]:
        pillars = book.curves["pillar"][credit_curves(book, name)].tolist()
        yield from _by_pillar(case, label, Shift("credit", name, "", "add", BASIS_POINT), pillars)


def _bank_is_quoted(book: Book) -> bool:
    return bool(book.entities.set_index("entity")["credit_curve"][book.settings.own_entity])


def _funding(case: Case) -> Bumps:
    book, accounting = case.book, case.book.settings.accounting
    names = {*book.funding_sets["borrow_curve"], *book.funding_sets["lend_curve"]}
    names |= {accounting.funding_curve} if accounting.funding != "none" else set()
    for name in sorted(names):
        pillars = book.curves["pillar"][is_in(book.curves["curve"], [name]) & is_in(book.curves["type"], ["spread"])]
        yield from _by_pillar(case, f"funding {name}", Shift("spread", name, "", "add", BASIS_POINT), pillars.tolist())


def _modelled(case: Case, kind: str) -> list[str]:
    assets = case.plan.market.assets
    return [assets[position].name for position in sorted(case.plan.model.assets) if assets[position].kind == kind]


def _rates(case: Case) -> Bumps:
    return ((f"rates {name}", Shift("rates", name, "", "add", BASIS_POINT)) for name in _modelled(case, "currency"))


def _rate_pillars(case: Case, label: str, shift: Shift) -> Bumps:
    if shift.kind != "rates":
        return iter([(label, shift)])
    rows = rate_curves(case.book, case.plan.market, shift.name)
    return _by_pillar(case, label, shift, case.book.curves["pillar"][rows].tolist())


def _fx(case: Case) -> Bumps:
    base, *others = _modelled(case, "currency")
    return ((f"fx {name}{base}", Shift("spot", name, "", "relative", PER_CENT)) for name in others)


def _prices(kind: str) -> Callable[[Case], Bumps]:
    return lambda case: ((f"{kind} {n}", Shift("spot", n, "", "relative", PER_CENT)) for n in _modelled(case, kind))


def _vega(case: Case) -> Bumps:
    """A rate's volatility is normal, and any other lognormal."""
    names = [factor.name for factor in case.plan.model.factors]
    for name in names:
        if not (name.endswith(".2") and name.removesuffix(".2") in names):
            size = BASIS_POINT if name in case.plan.market.fx else PER_CENT
            yield f"vega {name}", Shift("volatility", name, "", "add", size)


RISKS: dict[str, Callable[[Case], Bumps]] = {
    "credit": _credit,
    "funding": _funding,
    "rates": _rates,
    "fx": _fx,
    "equity": _prices("equity"),
    "commodity": _prices("commodity"),
    "vega": _vega,
}
