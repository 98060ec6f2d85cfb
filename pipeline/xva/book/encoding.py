"""Turns a text file's bytes into UTF-8."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(content: bytes, code_page: str | None) -> tuple[bytes, bool]:
    """The text in UTF-8 without a mark, and whether Windows-1252 had to be assumed.

    Unicode is recognised from the bytes; `code_page` serves for anything else. Raises UnicodeDecodeError.
    """
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding).lstrip("\ufeff").encode(), False
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if 4 * max(even, odd) > len(content[:200]):
        return content.decode("utf-16-be" if even > odd else "utf-16-le").encode(), False
    if content.isascii():
        return content, False
    try:
        return content.decode().lstrip("\ufeff").encode(), False
    except UnicodeDecodeError:
        if content.startswith(codecs.BOM_UTF8):
            raise
        return content.decode(code_page or "cp1252").encode(), code_page is None
