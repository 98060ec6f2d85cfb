"""The collateral that a CSA calls for. Arrays are [sets, paths], in the CSA's currency unless said otherwise."""

import numpy as np

from xva.arrays import Flags, Floats
from xva.exposure.agreements import Agreements
from xva.numerics.kernels import negative_part, positive_part


def required(terms: Agreements, value: Floats) -> Floats:
    """Return the balance that the CSA requires, which is positive where the bank holds collateral.

    It is max(X - threshold_receive, 0) + min(X + threshold_pay, 0), where X is the value plus the independent amount.
    """
    amount = value + terms.independent_amount[:, None] if terms.independent_amount.any() else value
    uncovered = np.clip(amount, -terms.threshold_pay[:, None], terms.threshold_receive[:, None])
    return np.subtract(amount, uncovered, out=uncovered)


def is_required(terms: Agreements, value: Floats) -> Flags:
    """Say on which paths the `required` balance of a set that has a value is not zero."""
    above, below = terms.threshold_receive - terms.independent_amount, -terms.threshold_pay - terms.independent_amount
    return ((value > above[:, None]) | (value < below[:, None])) & (value != 0)


def call(terms: Agreements, balance: Floats, target: Floats) -> Floats:
    """Return the balance after a call that asks to move it from `balance` to `target`.

    A transfer is made if it reaches the MTA of its direction. Deliveries round up and returns down, so that the side
    that posts is never short.
    """
    if not terms.has_transfer_rules:
        return target
    transfer = target - balance
    made = (transfer >= terms.mta_receive[:, None]) | (transfer <= -terms.mta_pay[:, None])
    if terms.rounding.any():
        rounded = terms.rounding[:, None] > 0
        unit = np.where(rounded, terms.rounding[:, None], 1.0)
        side = np.sign(np.where(target == 0, balance, target))
        # A transfer that is a whole number of units, up to floating-point error, is not rounded a unit further.
        target = np.where(rounded, balance + side * unit * np.ceil(side * transfer / unit - 1e-7), target)
    return np.where(made, target, balance)


def independent_held(terms: Agreements, value: Floats, balance: Floats) -> Floats:
    """Return the part of the independent amount that has been delivered, with that amount's sign.

    The balance counts towards the independent amount first. An amount that was set against variation margin owed the
    other way counts as delivered. One that a threshold has kept back does not.
    """
    agreed = terms.independent_amount[:, None]
    if not agreed.any():
        return agreed
    owed_to_them = negative_part(value + terms.threshold_pay[:, None])
    owed_to_us = positive_part(value - terms.threshold_receive[:, None])
    delivered = balance - np.where(agreed > 0, owed_to_them, owed_to_us)
    return np.clip(delivered, np.minimum(agreed, 0.0), np.maximum(agreed, 0.0))


def usable(terms: Agreements, collateral: Floats) -> Floats:
    """Return the usable collateral U: the cash that a balance C brings in, in the currency that C is given in.

    Collateral received gives U = C if it may be rehypothecated, and otherwise 0. Collateral posted gives U = C / (1 -
    haircut), which is negative.
    """
    if terms.reusable.all() and (terms.needed == 1).all():
        return collateral
    return collateral * cash_per_unit(terms, collateral)


def cash_per_unit(terms: Agreements, collateral: Floats) -> Floats:
    """Return U / C: the cash that a unit of the balance raises if it is received, or needs if it is posted."""
    return np.where(collateral < 0, terms.needed[:, None], terms.raised[:, None]).astype(collateral.dtype, copy=False)


def beyond_margin(exposure: Floats, received: Floats, posted: Floats) -> Floats:
    """Return the exposure that initial margin leaves: max(E - received, 0) + min(E + posted, 0)."""
    return exposure - np.clip(exposure, -posted, received)
