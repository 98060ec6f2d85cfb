"""Tables for people to open in a spreadsheet, where no text may run as a formula."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from xva.problems import UsageError
from xva.reports.files import with_schema, write_csv

#: Rows under the header of one sheet.
SHEET_ROWS = 1_048_575
CELL_CHARACTERS = 32_767
#: The columns whose numbers two decimals would hide.
_FRACTIONS = ("rate", "fx_rate", "discount_factor")


def write_guarded_csv(path: Path, chunks: Iterable[pa.Table]) -> None:
    """Write CSV that Excel reads as UTF-8, with an apostrophe before any text that it would take for a formula."""
    write_csv(path, map(_guarded, chunks), byte_order_mark=True)


def _guarded(chunk: pa.Table) -> pa.Table:
    columns = [
        pc.if_else(pc.match_substring_regex(c, r"^(\s*[=+\-@]|[\t\r])"), pc.binary_join_element_wise("'", c, ""), c)
        if pa.types.is_string(c.type)
        else c
        for c in chunk.columns
    ]
    return pa.table(columns, schema=chunk.schema)


def write_xlsx(path: Path, tables: Mapping[str, Iterable[pa.Table]]) -> None:
    """Write a sheet for each table. A table `trades` that is too long for one runs on in `trades 2`, and so on."""
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="xva-xlsx-") as temporary:
        options = {"constant_memory": True, "tmpdir": temporary, "use_zip64": True}
        try:
            with xlsxwriter.Workbook(str(path), options) as workbook:
                for name, chunks in tables.items():
                    _write_table(workbook, name, chunks)
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from None


def _write_table(workbook: Any, name: str, chunks: Iterable[pa.Table]) -> None:
    schema, chunks = with_schema(chunks)
    sheet, writers = _add_sheet(workbook, name, schema)
    sheets, row = 1, 0
    for chunk in chunks:
        for values in zip(*(column.to_pylist() for column in chunk.columns), strict=True):
            if row == SHEET_ROWS:
                sheet.autofilter(0, 0, row, len(schema) - 1)
                sheets, row = sheets + 1, 0
                sheet, writers = _add_sheet(workbook, f"{name} {sheets}", schema)
            row += 1
            for column, value in enumerate(values):
                if value is not None:
                    writers[column](row, column, value)
    sheet.autofilter(0, 0, row, len(schema) - 1)


def _add_sheet(workbook: Any, name: str, schema: pa.Schema) -> tuple[Any, list[Callable[[int, int, Any], Any]]]:
    """Add a sheet with its header. Return it, and for each column the function that writes a cell."""
    sheet = workbook.add_worksheet(name)
    text = workbook.add_format({"num_format": "@"})

    def write_text(row: int, column: int, value: str) -> None:
        if len(value) > CELL_CHARACTERS:
            raise UsageError(
                f"{value[:40]}... is too long for a spreadsheet cell. Write the extract as Parquet or CSV."
            )
        if value.startswith("<r>"):
            # XlsxWriter takes such a string for ready-made XML, unless it comes in pieces.
            sheet.write_rich_string(row, column, "<", "r", value[2:], text)
        else:
            sheet.write_string(row, column, value)

    kinds = {
        pa.string(): (write_text, text),
        pa.float64(): (sheet.write_number, workbook.add_format({"num_format": "#,##0.00"})),
        pa.int64(): (sheet.write_number, None),
        pa.bool_(): (sheet.write_boolean, None),
        pa.date32(): (sheet.write_datetime, workbook.add_format({"num_format": "yyyy-mm-dd"})),
    }
    fraction = workbook.add_format({"num_format": "0.00000000"})
    bold = workbook.add_format({"bold": True})
    for column, field in enumerate(schema):
        width = max(len(field.name) + 4, 19 if field.type == pa.float64() else 14)
        sheet.set_column(column, column, width, fraction if field.name in _FRACTIONS else kinds[field.type][1])
        sheet.write_string(0, column, field.name, bold)
    sheet.freeze_panes(1, 0)
    return sheet, [kinds[field.type][0] for field in schema]
