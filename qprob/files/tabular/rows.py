"""Outcomes that stand side by side: in a table's only row, or in the one that `row` picks."""

from __future__ import annotations

import itertools
from dataclasses import replace

from ...compiler.frontend.bit_keys import look_like_bits
from ...core.errors import SpecError, unknown
from ...core.validation import short_repr
from .cells import is_label, is_missing, is_mistyped, is_number
from .evidence import (
    Evidence,
    are_decimals,
    counts_up,
    is_key_heading,
    is_whole,
    is_word,
    stands_out,
)
from .headers import TableParts
from .options import ReadOptions, option, pick, wants_no_labels
from .table import SAMPLE_ROWS, DataTable, FileRow
from .totals import may_name_a_summary

ONLY_LABELS = "no column but that of the labels holds numbers. Name another as labels."

# How many other rows are kept beside the chosen one, to confirm a column of totals.
_SPARE_ROWS = 4


def is_horizontal(parts: TableParts, options: ReadOptions) -> bool:
    """Whether a table of one or two rows has its outcomes side by side."""
    header, body, _ = parts
    if not body or len(body) + bool(header) > 2:
        return False
    # `column` can name such a row by its first cell, but a number is the place of a column.
    first = body[-1].cells[0]
    if options.column is not None and (options.column != first or first.isdecimal()):
        return False
    keys = [row.cells[0] for row in body]
    if len(body) == 2 and (is_label(first) or (look_like_bits(keys) and is_label(keys[0]))):
        return False  # Each row has its key, so neither holds the headings.
    cells = body[-1].cells[:SAMPLE_ROWS]
    if len(cells) == 3 and first == "0" and cells[1].isalpha() and not is_missing(cells[1]):
        return False  # An index, a label and a number.
    # A lone row with slips is still a row of numbers, and not one outcome with an odd label.
    lone = not header and len(body) == 1 and len(cells) > 2
    slips = lone * sum(is_mistyped(c) and not is_number(c) for c in cells[1:])
    return sum(map(is_number, cells)) + slips > len(body)


def transpose(parts: TableParts) -> DataTable:
    """A horizontal table with a row for each outcome. A first column of names is its header."""
    header, body, _ = parts
    if header and header.cells[0] and not any(header.cells[1:]):
        header = None  # A title, padded to the width of the row.
    across = [row.cells for row in [header, *body] if row]
    columns = enumerate(itertools.zip_longest(*across, fillvalue=""), start=1)
    rows = [FileRow(number, list(cells)) for number, cells in columns]
    filled = [i for i, row in enumerate(rows) if any(row.cells)]
    rows = rows[filled[0] : filled[-1] + 1]
    corner, key = rows[0].cells[0], rows[0].cells[-1]
    unheaded = len(across) > 1 and not corner and all(row.cells[0] for row in rows[1:])
    if is_word(key) or (unheaded and is_number(key)) or not (key or corner):
        return DataTable(rows[0].cells, rows[1:], transposed=True)
    table = DataTable([""] * len(across), rows, transposed=True)
    return _check_first_number(table) if len(body) == 1 and is_number(key) else table


def _check_first_number(table: DataTable) -> DataTable:
    """Ask or warn if the first number of a lone row may be its key."""
    *heading, key = table.rows[0].cells
    if heading and not is_word(heading[0]) and not is_missing(heading[0]):
        return table
    if heading and look_like_bits(heading):
        return table
    data = table.column(len(heading), SAMPLE_ROWS)[1:]
    evidence = stands_out([key], [data], bits=False)
    if heading and is_key_heading(heading[0]) and not any(map(is_key_heading, table.column(0)[1:])):
        if evidence:
            return DataTable(table.rows[0].cells, table.rows[1:], transposed=True)
        evidence = Evidence.LIKELY if is_whole(key) else Evidence.NONE
    elif heading and key == "0":  # People do write a plain 0 under a heading.
        evidence = min(evidence, Evidence.SLIGHT)
    if not evidence:
        return table
    place = table.rows[0].number
    doubt = f"{key} in column {place} could be the row's name or its first number"
    fix = (
        f"Give {option('row', key)} and {option('label', f'#{place}')} for the one, "
        f"or {option('row', 0)} and {option('label', 'none')} for the other."
    )
    if evidence >= Evidence.LIKELY:
        raise SpecError(f"{doubt}. {fix}")
    return replace(table, doubt=f"{doubt}, and was read as a number. {fix}")


def pick_row(table: DataTable, options: ReadOptions) -> DataTable:
    """The row that `options.row` names, transposed: the headings in column 0, its cells in 1."""
    sample = {i: table.column(i, SAMPLE_ROWS) for i in range(len(table.names))}
    filled = [i for i, cells in sample.items() if table.names[i] or any(cells)]
    keys = _key_columns(table, {i: sample[i] for i in filled}, options)
    # Words at the right, such as the best action's name, are remarks.
    places = [i for i in filled if i not in keys and not _holds_words(sample[i])]
    if options.label is None:  # So is its number, under a heading such as "action".
        places = [i for i in places if not _is_named_key(table, i, sample)]
    if not places:
        raise SpecError(ONLY_LABELS)
    names = [",".join(cells) for cells in zip(*map(table.column, keys), strict=True)]
    index = _find_row(str(options.row), names, len(table.rows))
    others = [row for i, row in enumerate(table.rows[: _SPARE_ROWS + 1]) if i != index]
    chosen = [table.rows[index], *others]
    return DataTable(
        ["", names[index] if names else str(index), *[""] * len(others)],
        [FileRow(i + 1, [table.names[i], *(row.cell(i) for row in chosen)]) for i in places],
        transposed=True,
    )


def row_name(table: DataTable) -> str:
    """A `row` to suggest for this table, whose first column may or may not name the rows."""
    key = table.rows[0].cell(0)
    return key if is_word(key) or is_whole(key) else "0"


def _holds_words(cells: list[str]) -> bool:
    return any(map(is_word, cells)) and not any(map(is_number, cells))


def _key_columns(table: DataTable, sample: dict[int, list[str]], options: ReadOptions) -> list[int]:
    """The columns that name the rows. There are several where a state has parts."""
    if wants_no_labels(options, table.names):
        return []
    if options.label is not None:
        label = str(options.label)
        wanted = [label] if label in table.names else label.split(",")
        return [pick(name.strip(), table.names, "column") for name in wanted]
    keys: list[int] = []
    for i in list(sample)[:-1]:
        right = [cells for j, cells in sample.items() if j > i][:SAMPLE_ROWS]
        data = [list(row) for row in zip(*right, strict=True)]
        evidence = _key_evidence(table, i, sample[i], data, is_first=not keys)
        if evidence == Evidence.NONE:
            break
        # The heading says that the column names the rows, and the user asked for one of them.
        if _is_named_key(table, i, sample) and not keys and options.row in table.column(i):
            evidence = Evidence.CERTAIN
        if evidence < Evidence.CERTAIN:
            without, with_it = (
                ",".join(str(table.name(j)) for j in columns) for columns in (keys, [*keys, i])
            )
            raise SpecError(
                f"column {short_repr(table.name(i))} could name the rows or hold numbers. Give "
                f"{option('label', with_it)} for the one, or {option('label', without or 'none')}."
                " A row's name may be in several columns: list them all, with commas."
            )
        keys.append(i)
    named = [i for i in sample if _is_named_key(table, i, sample)]
    return keys or [i for i in named if "action" not in table.names[i].lower()][:1]


def _is_named_key(table: DataTable, index: int, sample: dict[int, list[str]]) -> bool:
    """Whether a column, unlike most, has a heading such as "state", and holds no decimals."""
    if not is_key_heading(table.names[index]) or are_decimals(sample[index]):
        return False
    return 2 * sum(map(is_key_heading, table.names[:SAMPLE_ROWS])) <= len(sample)


def _key_evidence(
    table: DataTable, index: int, cells: list[str], data: list[list[str]], *, is_first: bool
) -> Evidence:
    """The evidence that a column names the rows, whose other cells are `data`."""
    name = table.names[index]
    if _holds_words(cells) or (not name and any(table.names)):
        return Evidence.CERTAIN
    if is_first and any(map(is_word, cells)):
        summed = any(map(may_name_a_summary, cells))
        return Evidence.CERTAIN if summed else Evidence.LIKELY
    whole = all(map(is_whole, cells))
    among_decimals = whole and are_decimals(list(itertools.chain(*data)))
    if not is_first:
        return Evidence.LIKELY if among_decimals or is_key_heading(name) else Evidence.NONE
    if name and not is_word(name) and not is_missing(name):
        return Evidence.NONE  # Its heading is one of the outcomes' numbers.
    evidence = stands_out(cells, data, bits=False)
    numbered = len(cells) > 1 and counts_up(cells, 0)
    if (numbered and among_decimals) or (is_key_heading(name) and (evidence or numbered)):
        return Evidence.CERTAIN
    possible = among_decimals or is_key_heading(name) or (whole and len(set(cells)) == len(cells))
    return max(evidence, Evidence.LIKELY if possible else Evidence.NONE)


def _find_row(wanted: str, names: list[str], count: int) -> int:
    """The place of a row that is given by its name or, as states are, by its number from 0."""
    for fold in (str, _folded):
        places = [i for i, name in enumerate(names) if fold(name) == fold(wanted)]
        if len(places) > 1:
            raise SpecError(
                f"several rows are called {short_repr(wanted)}. Give its number from 0 after a #, "
                f"as in {option('row', f'#{places[0]}')}."
            )
        if places:
            return places[0]
    # Among rows that are named by numbers, one that is absent must not pick another by place.
    by_place = wanted.startswith("#") or not any(map(is_number, names[:SAMPLE_ROWS]))
    number = wanted.removeprefix("#")
    if by_place and number.isdecimal() and len(number) < 10 and int(number) < count:
        return int(number)
    if names:
        raise SpecError(unknown("row", wanted, names[:30]))
    raise SpecError(f"there is no row {short_repr(wanted)}. Give a number from 0 to {count - 1}.")


def _folded(name: str) -> str:
    """A row's name without letter case, brackets and padding: "(1, 2.0)" is "1,2"."""
    parts = name.casefold().strip("()[] ").split(",")
    return ",".join(part.strip().removesuffix(".0") for part in parts)
