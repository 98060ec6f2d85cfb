import numpy as np

from xva.market.curves import Curve, logs_of


def test_many_curves_at_once_are_each_curve_on_its_own():
    generator = np.random.default_rng(1)
    pillars = [np.array(days, float) for days in ([0], [0, 365], [0, 30, 400, 1826], [0, 31, 400, 1826])]
    curves = [
        Curve(days, generator.normal(size=len(days)), flat) for days in 3 * pillars for flat in (False, True, False)
    ]
    days = np.array([0, 1, 30, 31, 365, 399, 1826, 1827, 20_000])
    np.testing.assert_allclose(logs_of(curves, days), [curve.log(days) for curve in curves], rtol=1e-13, atol=1e-15)
