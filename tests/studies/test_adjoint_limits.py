from tests import books
from xva.book.folder import read_contents
from xva.book.reading import inspect_book
from xva.studies.adjoint_limits import adjoint_warnings


def warnings_of(folder, sets):
    books.write_book(folder, [books.cash_flow(name, name, 1e6, "2028-01-03") for name in sets], sets)
    return adjoint_warnings(inspect_book(read_contents(folder))[0])


def test_the_sets_that_the_backward_pass_differentiates_roughly_are_named(tmp_path):
    csa = dict(csa="two_way")
    exact = {"A": {}, "B": csa | dict(threshold_pay=1e6, initial_margin="schedule")}
    rough = {"C": csa | dict(mta_pay=1e5), "D": csa | dict(rounding=1e4), "E": csa | dict(initial_margin="model")}
    assert warnings_of(tmp_path / "exact", exact) == []
    transfers, margin = warnings_of(tmp_path / "rough", exact | rough)
    assert "in netting sets C, D." in transfers and "in netting set E." in margin
