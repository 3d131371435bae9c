"""Rows from an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ruinlab.losses._amounts import Cell, shown
from ruinlab.losses._header import HEAD_ROWS, Row, listed, plain, usual_fill

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000

_EXTENT = re.compile(rb'dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')


def is_workbook(data: bytes) -> bool:
    """Whether the file begins as a zip archive or an old Office document does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_rows(data: bytes, sheet: str | None, column: str | None) -> Iterator[Row]:
    """The non-empty rows of the named sheet, or of the only one that could hold the losses."""
    _check_size(data)
    try:
        import python_calamine as calamine
    except ImportError:
        raise ImportError(
            "Reading xlsx needs python-calamine: pip install python-calamine, "
            "or save the sheet as CSV."
        ) from None
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        wanted = [name for name in names if sheet is None or plain(name) == plain(sheet)]
        if not wanted:
            raise ValueError(f"there is no sheet {sheet!r}. Set sheet to one of {listed(names)}.")
        sheets = {name: book.get_sheet_by_name(name) for name in wanted}
    except calamine.CalamineError as error:
        raise ValueError(f"the workbook is damaged ({shown(str(error))}). Save it again.") from None
    if len(sheets) > 1:
        heads = {name: list(islice(_rows(cells), HEAD_ROWS)) for name, cells in sheets.items()}
        tables = [name for name in wanted if usual_fill(heads[name])]
        named = [
            name
            for name in tables
            if column and any(plain(column) in map(plain, cells) for _, cells in heads[name])
        ]
        wanted = named or tables or wanted[:1]
        if len(wanted) > 1:
            raise ValueError(
                f"several sheets could hold the losses: {listed(wanted)}. Set sheet to one of them."
            )
    return _rows(sheets[wanted[0]])


def _check_size(data: bytes) -> None:
    """Refuse a small archive that would fill the memory when opened."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            archive.getinfo("xl/workbook.xml")
            unpacked = sum(part.file_size for part in archive.infolist())
            starts = [
                archive.open(name).read(4096)
                for name in archive.namelist()
                if name.startswith("xl/worksheets/")
            ]
    except Exception:  # a damaged archive raises anything from KeyError to zlib.error
        raise ValueError(
            "this is not a readable xlsx workbook: it may be damaged, locked with a password or in "
            "another format, such as xls. Save it as xlsx or CSV."
        ) from None
    if unpacked > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"the workbook unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Save the column of losses alone."
        )
    for extent in filter(None, map(_EXTENT.search, starts)):
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(extent[1])))
        if width * int(extent[2]) > MAX_CELLS:
            raise ValueError(
                f"a sheet reaches to cell {(extent[1] + extent[2]).decode()}, and the limit is "
                f"{MAX_CELLS:,} cells. Save the column of losses alone."
            )


def _rows(sheet: Any) -> Iterator[Row]:
    if sheet.start is None:
        return
    for line, values in enumerate(sheet.iter_rows(), 1):
        cells = [_cell(value) for value in values]
        if cells.count("") < len(cells):
            yield line, cells


def _cell(value: Any) -> Cell:
    # Dates and TRUE become text, so that they cannot pass for amounts.
    return float(value) if type(value) in (int, float) else str(value).strip()
