"""End-of-day credit, funding and capital adjustments for a whole derivatives book."""
