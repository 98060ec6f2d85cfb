"""A small sound book to alter, and helpers that read it."""

import csv
import io
from pathlib import Path

import pandas as pd

from xva.book.folder import read_contents
from xva.book.reading import inspect_book
from xva.problems import BookError

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE_NAMES = (
    *("trades", "schedules", "netting_sets", "entities", "funding_sets"),
    *("curves", "spots", "fixings", "models", "correlations", "volatilities"),
)
RUN = 'as_of = 2026-12-18\nbase_currency = "USD"\nown_entity = "BANK"\n'


def terms(text):
    """`a=1 b=2` as a row."""
    return dict(pair.split("=") for pair in text.split())


_FLOATING = (
    "receive_currency=USD receive_notional=1e6 receive_index=USD-SOFR receive_frequency=3M receive_day_count=ACT/360"
)
_FIXED = "pay_currency=USD pay_notional=1e6 pay_rate=0.04 pay_frequency=1Y pay_day_count=30/360"
_EXCHANGE = "receive_currency=EUR receive_notional=1e6 pay_currency=USD pay_notional=1.2e6"
_UNITS = "underlying=ACME quantity=100 strike=90 position=long"
PRODUCT_TERMS = {
    "swap": f"start=2027-01-15 {_FLOATING} {_FIXED}",
    "fx_forward": _EXCHANGE,
    "cash_flow": "pay_currency=USD pay_notional=5000",
    "swaption": f"start=2027-01-15 {_FLOATING} {_FIXED} position=long expiry=2027-01-13",
    "cap": f"start=2027-01-15 {_FLOATING} strike=0.04",
    "floor": f"start=2027-01-15 {_FLOATING} strike=0.02",
    "fx_option": f"{_EXCHANGE} position=short expiry=2032-01-13",
    "equity_forward": _UNITS,
    "commodity_forward": _UNITS,
    "equity_option": f"{_UNITS} option_type=call",
    "commodity_option": f"{_UNITS} option_type=put",
    "commodity_swap": f"{_UNITS} start=2027-01-15 frequency=1M",
}


def trade(kind="swap", **changes):
    return terms(f"trade_id=T1 product={kind} netting_set=A end=2032-01-15 {PRODUCT_TERMS[kind]}") | changes


def netting_set(name="A", **changes):
    return {"netting_set": name, "counterparty": "ACME", "funding_set": "GROUP"} | changes


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


SOUND = {
    "run": RUN,
    "trades": [trade()],
    "netting_sets": [netting_set("A"), netting_set("B"), netting_set("C", counterparty="OTHER")],
    "entities": "entity,credit_curve,recovery\nBANK,BANK,0.4\nACME,ACME,0.4\nOTHER,OTHER,0.25\n",
    "funding_sets": "funding_set,borrow_curve,lend_curve\nGROUP,FUND,FUND\n",
    "curves": "curve,pillar,type,value\nUSD,5Y,zero,0.04\nBANK,5Y,hazard,0.01\nACME,5Y,cds,0.02\n"
    "OTHER,5Y,hazard,0.03\nFUND,5Y,spread,0.01\n",
    "models": "factor,model,parameter,value\nUSD,hull_white,reversion,0.03\nUSD,hull_white,volatility,0.01\n",
}


def contents(**tables):
    """The sound book's files, with some tables replaced by rows, text or bytes, or removed by None."""
    files = {}
    for name, table in (SOUND | tables).items():
        path = "run.toml" if name == "run" else f"{name}.csv" if name in TABLE_NAMES[:5] else f"market/{name}.csv"
        if table is not None:
            text = as_csv(table) if isinstance(table, list) else table
            files[path] = text.encode() if isinstance(text, str) else text
    return files


def read(*overrides, **tables):
    return parse_book(contents(**tables), overrides=overrides)


def problems(*overrides, **tables):
    return inspect_book(contents(**tables), overrides=overrides)[1]


def only_problem(*overrides, **tables):
    found = problems(*overrides, **tables)
    assert len(found) == 1, list(map(str, found))
    return found[0]


def assert_one_message_each(cases):
    """Put a sound trade in a book, and a bad one for each (product, changes, faulty column, words of its message)."""
    bad = [trade(product, trade_id=f"B{at}") | terms(changes) for at, (product, changes, _, _) in enumerate(cases)]
    found = problems(trades=[trade(), *bad])
    expected = [("trades.csv", row, column) for row, (_, _, column, _) in enumerate(cases, 3)]
    assert [(problem.file, problem.row, problem.column) for problem in found] == expected
    for problem, (_, changes, _, words) in zip(found, cases, strict=True):
        assert words in problem.cause, changes


def assert_same_tables(one, other):
    """The same values and types in every table, wherever the rows stood in their files."""
    for name in TABLE_NAMES:
        found, expected = getattr(one, name), getattr(other, name)
        assert list(found) == list(expected) and found.index.equals(expected.index), name
        for (column, cells), (_, wanted) in zip(found.items(), expected.items(), strict=True):
            assert column == "row" or _typed(cells) == _typed(wanted), f"{name}, {column}: {cells} is not {wanted}"


def _typed(column):
    """A column's type and cells, in a form that is far quicker to compare than by `assert_frame_equal`."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.dtype.categories), column.array.codes.tolist()
    if column.dtype.kind == "f":
        return column.dtype, [None if value != value else value for value in column.tolist()]
    return column.dtype, column.to_numpy().tolist()


def parse_book(files, *, overrides=(), on_error="stop"):
    """The tables alone, where a run would go on to build the market and compile the trades."""
    book, found = inspect_book(files, overrides=overrides)
    if book is None or (found and on_error == "stop"):
        raise BookError(found)
    return book


def read_book(folder, **options):
    return parse_book(read_contents(folder), **options)
