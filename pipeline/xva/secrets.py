"""Keep passwords out of messages, logs and stored values."""

import re

HIDDEN = "***"

_NAME = r"[\w.-]*(?:password|passwd|pwd|secret|token|signature|credential|key)\w*|sig"
_QUERY = re.compile(rf"([?&;](?:{_NAME})=)[^&\s]*", re.IGNORECASE)
_KEYWORD = re.compile(r"(\b\w*password\s*=\s*)(?:'(?:\\.|[^'\\])*'|[^&\s]+)", re.IGNORECASE)
# Both run to the last "@", since people paste passwords without percent-encoding them.
_IN_TEXT = re.compile(r"(://[^\s:/]*:)\S*@")
_IN_URL = re.compile(r"^((?:[\w+.-]+:/+)?[^:/]*:)(?!//).*@", re.DOTALL)


def redact(text: str) -> str:
    """Return `text` with the password and the secret options of every URL in it hidden.

    >>> redact("cannot reach postgresql://xva:hunter2@db/xva today")
    'cannot reach postgresql://xva:***@db/xva today'
    """
    text = _IN_TEXT.sub(rf"\1{HIDDEN}@", text)
    return _KEYWORD.sub(rf"\1{HIDDEN}", _QUERY.sub(rf"\1{HIDDEN}", text))


def redact_url(url: str) -> str:
    """Do what `redact` does to one URL, however malformed: its password may even hold spaces."""
    return redact(_IN_URL.sub(rf"\1{HIDDEN}@", url))


def one_line(error: BaseException) -> str:
    """Return another library's error on one line, without secrets."""
    return redact(" ".join(str(error).split()).rstrip(".") or type(error).__name__)
