"""Array arithmetic that knows nothing of finance, with compiled forms for runs that are large enough to gain."""
