"""Claims and scenarios in, values on paths out; and the way back, from weights on paths to trades."""
