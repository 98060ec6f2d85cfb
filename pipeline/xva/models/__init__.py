"""Factor models, their calibration, and the scenarios drawn from them."""
