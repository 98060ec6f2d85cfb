"""Writes a book's files, and never over anything."""

from collections.abc import Mapping
from pathlib import Path

from xva.problems import UsageError


def write_files(folder: Path, contents: Mapping[str, bytes]) -> Path:
    """Write each file's bytes at its path within a new or empty folder."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise UsageError(f"{folder} already exists and is not an empty folder; choose another name")
        for path, content in contents.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
    except OSError as error:
        raise UsageError(f"cannot write the book to {folder}: {error.strerror}") from error
    return folder
