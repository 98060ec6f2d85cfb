import pytest

from tests.book.books import SOUND, contents, netting_set, parse_book, read, trade
from xva.book import findings
from xva.book.exclusion import exclude, locate
from xva.book.reading import inspect_book
from xva.problems import BookError, Problem

TRADES = [trade(trade_id=f"{name}{number}", netting_set=name) for name in "ABC" for number in (1, 2)]
STEPS = "trade_id,leg,from,notional\nA1,pay,2028-01-17,5\nC1,pay,2028-01-17,5\n"


def files(**tables):
    return contents(**{"trades": TRADES, "schedules": STEPS} | tables)


@pytest.mark.parametrize(
    ("tables", "excluded"),
    [
        ({"trades": [*TRADES, trade(pay_day_count="wrong")]}, {"A"}),
        ({"trades": [*TRADES, trade(trade_id="A1", netting_set="B")]}, {"A", "B"}),
        ({"trades": [*TRADES, trade(netting_set="LOST")]}, {"LOST"}),
        ({"trades": [*TRADES, trade(netting_set="")]}, {"(blank)"}),
        ({"schedules": STEPS + "B2,pay,soon,5\n"}, {"B"}),
        ({"netting_sets": [*SOUND["netting_sets"], netting_set("C")]}, {"C"}),
        ({"entities": SOUND["entities"].replace("ACME,0.4", "ACME,40")}, {"A", "B"}),
        ({"curves": SOUND["curves"].replace("hazard,0.03", "hazard,#N/A")}, {"C"}),
    ],
)
def test_a_confined_problem_excludes_whole_netting_sets(tables, excluded):
    with pytest.raises(BookError):
        parse_book(files(**tables))
    book = parse_book(files(**tables), on_error="exclude")
    kept = sorted(set("ABC") - excluded)
    assert {problem.netting_set for problem in book.exclusions} == excluded
    assert all(problem.file and problem.row and problem.cause for problem in book.exclusions)
    assert book.netting_sets["netting_set"].tolist() == kept
    assert book.trades["trade_id"].to_dict() == dict(enumerate(name + number for name in kept for number in "12"))
    assert book.schedules["trade_id"].tolist() == [f"{name}1" for name in kept if name != "B"]
    assert book.trades["pay_day_count"].cat.categories.tolist() == ["30/360"]
    assert book.entities["recovery"].notna().all() and book.curves["value"].notna().all()


@pytest.mark.parametrize(
    "tables",
    [
        {"entities": SOUND["entities"].replace("BANK,0.4", "BANK,40")},
        {"curves": SOUND["curves"].replace("zero,0.04", "zero,?")},
        {"curves": SOUND["curves"].replace("hazard,0.01", "hazard,?")},
        {"schedules": STEPS + "NOBODY,pay,2028-01-17,5\n"},
        {"funding_sets": SOUND["funding_sets"].replace("FUND\n", "NONE\n")},
        {"run": SOUND["run"] + "pathz = 3"},
    ],
)
def test_any_other_problem_still_stops(tables):
    assert inspect_book(files(**tables))[0] is None
    with pytest.raises(BookError):
        parse_book(files(**tables), on_error="exclude")


def test_a_bad_entity_without_netting_sets_is_dropped_with_a_warning():
    book, found = inspect_book(files(entities=SOUND["entities"] + "IDLE,OTHER,40\n"))
    assert book.warnings == found and len(found) == 1
    assert book.exclusions == () and "IDLE" not in set(book.entities["entity"])


def test_problems_too_many_to_list_stop_the_book(monkeypatch):
    monkeypatch.setattr(findings, "MAX_LIKE_PROBLEMS", 2)
    with pytest.raises(BookError, match="4 further rows"):
        parse_book(files(trades=[row | {"pay_rate": "?"} for row in TRADES]), on_error="exclude")


def test_later_layers_add_their_exclusions():
    book, found = inspect_book(files(trades=[*TRADES, trade(pay_rate="?")]))
    later = Problem("trades", "no fixing", 6, netting_set="C")
    smaller = exclude(book, [*found, later])
    assert [(problem.netting_set, problem.file) for problem in smaller.exclusions] == [
        ("A", "trades.csv"),
        ("C", "trades.csv"),
    ]
    assert smaller.trades["trade_id"].tolist() == ["B1", "B2"] and smaller.schedules.empty
    assert len(book.trades) == 4
    with pytest.raises(BookError, match="market/curves.csv: no curve"):
        exclude(book, [later, Problem("curves", "no curve")])


def test_a_problem_of_an_absent_table_names_its_place():
    assert locate(read(), [Problem("fixings", "missing")])[0].file == "market/fixings"
