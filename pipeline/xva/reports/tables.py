"""Write one table to a file, in the format that the file's suffix names."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from xva.problems import UsageError
from xva.reports.files import replacing, write_parquet
from xva.reports.spreadsheets import write_guarded_csv, write_xlsx

#: The formats that hold one table in a file. A workbook holds several.
FILE_PER_TABLE = {".csv": write_guarded_csv, ".parquet": write_parquet}


def check_format(path: Path) -> str:
    """Return the file's suffix, in lower case. Raises UsageError if that names no format."""
    if (suffix := path.suffix.lower()) not in (".xlsx", *FILE_PER_TABLE):
        raise UsageError(f"Cannot tell the format of {path}. Name a .csv, .xlsx or .parquet file.")
    return suffix


def write_table(path: Path, name: str, chunks: Iterable[pa.Table]) -> Path:
    """Write the table so that its file appears whole or not at all. In a workbook, its sheet is called `name`."""
    suffix = check_format(path)
    with replacing([path]) as (draft,):
        if suffix == ".xlsx":
            write_xlsx(draft, {name: chunks})
        else:
            FILE_PER_TABLE[suffix](draft, chunks)
    return path
