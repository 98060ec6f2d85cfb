"""From values on paths to collateral, margin, exposure and funding needs."""
