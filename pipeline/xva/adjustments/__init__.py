"""Adjustments as weighted sums of expected exposures, their totals, and their shares."""
