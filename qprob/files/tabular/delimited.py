"""Split CSV, TSV and their relatives into rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from ...core.errors import SpecError
from ...core.limits import MAX_FILE_CELLS, MAX_FILE_ROWS, check_limit
from .cells import QUOTED_EMPTY, clean, is_label, is_number
from .options import ReadOptions, option
from .table import SAMPLE_ROWS, FileRow

# A delimiter that no text holds: each line is one cell.
_NO_DELIMITER = "\x00"
# Enough of a line to show its delimiter.
_SAMPLE_WIDTH = 2000
_COMMENT = re.compile(r"#(?:\s+\S|#|$|[A-Z]*+[a-z]\D*+$)")
# A list or an array as Python prints it.
_PRINTED_LIST = re.compile(r"\s*+\[([\d\s,.eE+-]*+)\]\s*+")
_TWO_INTEGERS = re.compile(r"\s*([+-]?\d+),\d+(?:[eE][+-]?\d+)?\s?%?\s*")


def check_extent(rows: int, cells: int) -> None:
    """Refuse a table that is too large, before it is in memory."""
    fix = "Keep only the rows and columns that are needed."
    check_limit("the number of rows in the file", rows, MAX_FILE_ROWS, fix)
    check_limit("the number of cells in the file", cells, MAX_FILE_CELLS, fix)


def split_rows(text: str, options: ReadOptions) -> tuple[list[FileRow], str | None, ReadOptions]:
    """The rows that are not empty, the delimiter if any, and `options` with what the text adds."""
    skipped = options.skip_rows or 0
    delimiter = options.delimiter
    if printed := _PRINTED_LIST.fullmatch(text):
        text, delimiter = " ".join(printed[1].split()), "," if "," in text else " "
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint.
        delimiter, skipped = delimiter or declared[1], max(skipped, 1)
    check_extent(text.count("\n"), max(map(text.count, [delimiter] if delimiter else ",;\t| ")))
    if skipped:
        text = text.split("\n", skipped)[-1] if skipped <= text.count("\n") else ""
    delimiter = delimiter or _choose_delimiter(text, options)
    rows = list(_rows(text, delimiter, skipped, strict=True))
    if header := _commented_header(text, rows, delimiter, skipped, options):
        rows, options = [header, *rows], replace(options, header=True)
    return rows, None if delimiter == _NO_DELIMITER else delimiter, options


def _commented_header(
    text: str, rows: list[FileRow], delimiter: str, skipped: int, options: ReadOptions
) -> FileRow | None:
    """The headings in a comment right above the numbers, where `numpy.savetxt` puts them."""
    if not rows or options.header is False or not all(map(is_number, rows[0].cells)):
        return None
    above = rows[0].number - skipped - 1
    line = text.split("\n", above)[above - 1] if above else ""
    if not line.startswith("# "):
        return None
    cells = next(_rows(line[2:], delimiter, strict=False), FileRow(0, [])).cells
    if len(cells) != len(rows[0].cells) or len(cells) < 2:
        return None
    # A remark can have as many words as the table has columns, so there must be more to go on.
    numbered = all(is_number(cell) or is_label(cell) for cell in cells[1:-1] or cells)
    tight = delimiter != " " and (numbered or not any(" " in cell for cell in cells))
    by_place = any(str(name).isdecimal() for name in (options.column, options.label))
    named = options.column in cells or options.label in cells
    if options.header or ((tight or numbered or named) and not (by_place and options.row is None)):
        return FileRow(rows[0].number - 1, cells)
    return None


def _rows(text: str, delimiter: str, skipped: int = 0, *, strict: bool) -> Iterator[FileRow]:
    # Spaces after a closing quote are padding, which the strict reader would refuse.
    text = re.sub(rf'(?<=") +(?={re.escape(delimiter)}|$)', "", text, flags=re.MULTILINE)
    lines = ("\n" if _is_comment(line) else line.strip(" ") for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = skipped + 1
    try:
        for cells in reader:
            if len(cells) > MAX_FILE_ROWS:  # It would be turned into as many rows.
                check_limit("the length of a row", len(cells), MAX_FILE_ROWS, "Shorten it.")
            if cells == [""]:
                yield FileRow(start, [QUOTED_EMPTY])
            elif any(cells := list(map(clean, cells))):
                yield FileRow(start, cells[:-1] if delimiter == " " and not cells[-1] else cells)
            start = skipped + reader.line_num + 1
    except csv.Error as problem:
        if strict:
            raise SpecError(
                f"row {start} cannot be split into cells: {problem}. Close every quote, "
                f"or name the delimiter, as in {option('delimiter', ';')}."
            ) from None


def _is_comment(line: str) -> bool:
    """Whether a line is a comment, not a label such as #1, a heading # or an error #DIV/0!."""
    return line[0] == "#" and not line.startswith("#\t") and bool(_COMMENT.match(line))


def _choose_delimiter(text: str, options: ReadOptions) -> str:
    """The delimiter under which most lines have a number. Earlier candidates win a tie."""
    filled = (line for line in io.StringIO(text) if line.strip())
    lines = [line[:_SAMPLE_WIDTH].rstrip("\n") for line in itertools.islice(filled, SAMPLE_ROWS)]
    if _has_decimal_commas(lines, options):
        return _NO_DELIMITER
    sample = "\n".join(lines)

    def score(delimiter: str) -> int:
        return sum(
            (len(cells) > 1 or delimiter == _NO_DELIMITER)
            and any(map(is_number, cells))
            and not (delimiter == "\t" and cells[0].endswith((",", ";")))
            for _, cells in _rows(sample, delimiter, strict=False)
        )

    # "100 200" is one number in a column, but two when it is the only line.
    last = [" ", _NO_DELIMITER] if score(_NO_DELIMITER) == 1 == score(" ") else [_NO_DELIMITER, " "]
    best = max(["\t", ";", "|", ",", *last], key=score)
    if best == " " and any(map(score, "\t;|,")):
        return max("\t;|,", key=score)
    return best


def _has_decimal_commas(lines: list[str], options: ReadOptions) -> bool:
    """Whether lines such as "0,25" are one column of numbers rather than two."""
    body = list(itertools.dropwhile(lambda line: not is_number(line.strip()), lines))
    if not body or not all(is_number(line.strip()) for line in body):
        return False
    above = lines[: len(lines) - len(body)]
    if above and "," in above[-1]:
        return False
    if options.decimal == "comma":
        return True
    wholes = [found[1] for line in body if (found := _TWO_INTEGERS.fullmatch(line))]
    if len(wholes) < 2 or (options.column, options.label, options.row) != (None,) * 3:
        return False
    if any(map(is_label, wholes)):  # "00,11" is no number.
        return False
    if all(whole in ("0", "-0") for whole in wholes):
        return True
    # One heading means one column, unless it is a title above numbered rows.
    numbered = all(int(b) - int(a) == 1 for a, b in itertools.pairwise(wholes))
    return bool(above) and not numbered
