"""What the backward pass costs, and how far it is from bumping: `python -m tests.benchmarks.sensitivities cost|error`.

`cost` times whole commands on a generated book, and on the same book with ten times the pillars on its rate curves.
`error` prints the book's largest gap between the two methods, in percent of the largest bump of the same metric.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import xva
from tests import books
from tests.benchmarks.measuring import XVA, tidy_book
from tests.valuation.option_books import swaption
from xva.samples.example import EXAMPLE
from xva.samples.synthetic_market import CURRENCIES

DELTAS = "credit,funding,rates,inflation,fx,equity,commodity"
METRICS = ["npv", "cva", "dva", "fva", "collva", "hva", "mva", "kva", "xva"]
KINDS = {"curves": "(?!fx |equity |commodity )", "rates": "rates |inflation ", "spots": "fx |equity |commodity "}


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([XVA, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def with_more_pillars(book, copy, times=10):
    """Give each rate curve so many pillars for each that it has, on the line between the old ones."""
    shutil.copytree(book, copy)
    table = pd.read_csv(book / "market/curves.csv")
    is_rate = table["curve"].isin([*CURRENCIES["name"], *CURRENCIES["term"]])
    denser = []
    for name, rows in table[is_rate].groupby("curve"):
        months = rows["pillar"].str.removesuffix("Y").astype(int).to_numpy() * 12
        more = np.interp(
            np.arange(1, times * len(months) + 1) / times, np.arange(len(months) + 1), [0, *months]
        ).round()
        quotes = {"pillar": [f"{m:.0f}M" for m in more], "value": np.interp(more, months, rows["value"])}
        denser.append(pd.DataFrame({"curve": name, "type": "zero", **quotes}))
    pd.concat([table[~is_rate], *denser]).to_csv(copy / "market/curves.csv", index=False)
    return copy


def cost(work, options):
    book, home = work / "book", work / "home"
    sizes = ["--trades", options.trades, "--netting-sets", options.netting_sets or max(options.trades // 50, 1)]
    seconds("generate", book, *sizes, "--paths", options.paths, *(["--grid", options.grid] if options.grid else []))
    for each in (book, with_more_pillars(book, work / "more-pillars", options.times)):
        run = seconds("run", each, "--home", home)
        study = seconds("sensitivities", "--by-pillar", "--only", DELTAS, "--home", home, "--export", work / "rows")
        shifts = pd.read_csv(work / "rows/results.csv")["scenario"].nunique()
        print(f"{each.name}: run {run:.0f} s; {shifts:,} deltas {study:.0f} s, or {study / run:.2f} runs", flush=True)
        shutil.rmtree(home)


def small_books(work, paths):
    """Books in which one thing decides the figures, and so shows its error undiluted."""
    usual = books.swap("swap", "A", books.fixed(0.025, "EUR"), books.floating("EUR-ESTR"))
    csa = {"csa": "two_way"}
    cases = {
        "FX forward, 1Y": (books.fx_forward("forward", "A", "2027-12-20"), {}),
        "cash swaption": (swaption("option", settlement="cash"), {}),
        "physical swaption": (swaption("option"), {}),
        "swap, thresholds": (usual, csa | {"threshold_receive": 1e6, "threshold_pay": 1e6}),
        "swap, transfers of 0.5m": (usual, csa | {"mta_receive": 5e5, "mta_pay": 5e5}),
        "swap, model margin": (usual, csa | {"initial_margin": "model"}),
    }
    curves = [("EUR", pillar, "zero", 0.025) for pillar in ("1Y", "2Y", "5Y", "10Y")]
    for number, (name, (trade, terms)) in enumerate(cases.items()):
        yield name, books.write_book(work / str(number), [trade], {"A": terms}, paths=paths, grid=None, curves=curves)


def error(work, options):
    gaps, large = {}, {"example": lambda: EXAMPLE, "tidy": lambda: tidy_book(work, 1000, 50, 0.5)}
    for name, book in [*small_books(work, options.paths), *large.items()]:
        if options.only and not name.startswith(tuple(options.only)):
            continue
        book = book() if name in large else book
        run, rows = xva.run(book, home=work / "home"), {}
        for method in ("adjoint", "bump"):
            found = xva.sensitivities(by_pillar=True, only=DELTAS.split(","), method=method, run=run, publish=False)
            book_rows = found.results[found.results["level"] == "book"]
            rows[method] = book_rows.pivot(index="scenario", columns="metric", values="value")[METRICS]
        for kind, pattern in KINDS.items():
            chosen = rows["bump"].index.str.match(pattern)
            gap, largest = (rows["adjoint"] - rows["bump"])[chosen].abs().max(), rows["bump"][chosen].abs().max()
            gaps[name, kind] = 100 * gap / largest.where(largest > 0.01)
        print(pd.DataFrame(gaps).T.round(2).tail(len(KINDS)).to_string(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cost", "error"])
    parser.add_argument("--trades", type=int, default=10_000, help="of cost's book")
    parser.add_argument("--netting-sets", type=int, help="of cost's book; by default one for 50 trades")
    parser.add_argument("--grid", metavar="STEPS", help="of cost's book, such as 12x1M,76x3M")
    parser.add_argument("--times", type=int, default=10, choices=range(2, 13), help="cost's factor on the pillars")
    parser.add_argument("--paths", type=int, default=2048, help="of cost's book, and of error's books of one trade")
    parser.add_argument("--only", nargs="+", metavar="BOOK", help="the beginnings of the names of error's books")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        {"cost": cost, "error": error}[options.what](Path(work), options)


if __name__ == "__main__":
    main()
