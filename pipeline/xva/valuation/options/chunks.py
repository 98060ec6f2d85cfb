"""The sizes in which work on the paths is cut up."""

#: Elementwise work is done on about this many numbers at a time, which stay in the processor's cache.
CHUNK_CELLS = 65536


def chunks(count: int, size: int) -> list[slice]:
    """Cut `count` rows into slices of `size` rows, or of one row if `size` is zero."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
