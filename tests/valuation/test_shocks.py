"""The changes under factors' moves, against valuing every trade again under each move alone."""

import numpy as np

from tests.valuation.engine import load
from xva.samples.generate import generate_book
from xva.valuation.portfolio import sizes
from xva.valuation.shocks import FactorShocks, independent_sets


def test_every_products_changes_are_those_of_a_full_revaluation(tmp_path):
    run = load(generate_book(tmp_path, trades=200, netting_sets=2, products="all"), [200, 11_000], paths=4)
    state, shocks = run.scenarios.state(200), np.linspace(0.002, 0.004, len(run.model.factors))
    found = np.zeros((len(shocks), 2, len(run.npv), 4))
    for part in FactorShocks(run.pricer, run.compiled).of_values(state, shocks):
        found[part.factor, :, part.owner] += part.amounts.swapaxes(0, 1)
    moved = [[run.pricer.values(state.shocked(f, side * shock)) for side in (1, -1)] for f, shock in enumerate(shocks)]
    expected, size = moved - run.pricer.values(state), sizes(run.compiled)[:, None] + 1
    assert len(run.pricer.options) > 3
    np.testing.assert_allclose(found / size, expected / size, rtol=0, atol=1e-8)


def test_factors_share_a_set_unless_a_trade_depends_on_both():
    depends = np.array([[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 0, 1]], bool)
    assert [each.tolist() for each in independent_sets(depends)] == [[0, 2, 4], [1]]
