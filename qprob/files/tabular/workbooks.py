"""Read one sheet of an xlsx workbook into rows of cells."""

from __future__ import annotations

import contextlib
import datetime
import io
import warnings
import zipfile
from typing import Any

from ...core.errors import QProbError, SpecError
from ...core.limits import MAX_FILE_BYTES, check_limit
from .cells import clean, is_number
from .delimited import check_extent
from .options import ReadOptions, option, pick
from .table import FileRow


def read_sheet(data: bytes, options: ReadOptions) -> list[FileRow]:
    """The rows of the sheet that was asked for, or of the only visible one with numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, never about values.
            sheets = _read_sheets(data, options)
    except QProbError:
        raise
    except Exception as problem:  # A damaged workbook fails in zipfile, XML or openpyxl alike.
        raise SpecError(f"this is no readable xlsx workbook ({problem}). Save it again.") from None
    filled = [
        name
        for name, rows in sheets.items()
        if any(is_number(cell) for row in rows for cell in row.cells)
    ]
    if len(filled) > 1:
        raise SpecError(
            f"the sheets {', '.join(map(repr, filled))} all hold numbers. "
            f"Choose one, as in {option('sheet', filled[0])}."
        )
    return sheets[filled[0]] if filled else []


def _read_sheets(data: bytes, options: ReadOptions) -> dict[str, list[FileRow]]:
    import openpyxl  # Slow to import, and seldom needed.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if any(name.endswith(".npy") for name in archive.namelist()):
            raise SpecError("this is an .npz file, for several arrays. Save one with numpy.save.")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise SpecError("this archive is no xlsx workbook. Save it as xlsx, CSV or .npy.")
    check_limit("the unpacked size of the workbook", unpacked, MAX_FILE_BYTES, "Save it as CSV.")
    with contextlib.ExitStack() as stack:
        results, formulas = (
            stack.enter_context(
                contextlib.closing(
                    openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached)
                )
            )
            for cached in (True, False)
        )
        names = [sheet.title for sheet in results.worksheets]
        if options.sheet is None:
            chosen = [name for name in names if results[name].sheet_state == "visible"]
        else:
            chosen = [names[pick(options.sheet, names, "sheet")]]
        return {name: _rows(results[name], formulas[name], options) for name in chosen}


def _rows(results: Any, formulas: Any, options: ReadOptions) -> list[FileRow]:
    # The size that a sheet declares is often wrong.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows, count = [], 0
    pairs = zip(results.values, formulas.values, strict=True)
    for number, (values, sources) in enumerate(pairs, start=1):
        check_extent(number, count := count + len(values))
        # A formula that was never calculated must not pass for an empty cell.
        cells = [
            _text(source if value is None else value, options.decimal)
            for value, source in zip(values, sources, strict=True)
        ]
        if any(cells) and number > (options.skip_rows or 0):
            rows.append(FileRow(number, cells))
    width = max((len(row.cells) for row in rows), default=0)
    check_extent(len(rows), len(rows) * width)
    return [FileRow(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text.replace(".", ",") if decimal == "comma" else text
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else clean(str(value))
