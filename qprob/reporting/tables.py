"""Tables that read the same in a terminal, a notebook and a page. Every cell is plain text."""

from __future__ import annotations

import abc
import html
import io
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import rich.box
import rich.console
import rich.table
from rich.text import Text

# Control codes, line separators, and the halves of a broken surrogate pair.
_UNPRINTABLE = {"Cc", "Zl", "Zp", "Cs"}
_DIRECTION_MARKS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def plain(value: object) -> str:
    """A value as one line of text, with whatever could steer a terminal spelt out."""
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNPRINTABLE
        or unicodedata.bidirectional(letter) in _DIRECTION_MARKS
        else letter
        for letter in str(value)
    )


def several(count: int, thing: str) -> str:
    """A count with its noun: "1 gate", "2,048 gates"."""
    return f"{count:,} {thing}{'s' * (count != 1)}"


def escape(value: object) -> str:
    """A value as text in HTML."""
    return html.escape(plain(value))


@dataclass(frozen=True)
class Table:
    """Rows under a title. The first `text_columns` columns align left, the others right.

    The `note` below them may have several lines.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    text_columns: int = 1

    def __rich_console__(self, *_: object) -> Iterator[rich.console.RenderableType]:
        table = rich.table.Table(
            box=rich.box.SIMPLE_HEAD, show_header=bool(self.header), show_edge=False
        )
        for column, name in enumerate(self.header or [""] * len(self.rows[0])):
            table.add_column(
                Text(plain(name)),
                justify="left" if column < self.text_columns else "right",
                overflow="fold",
            )
        for row in self.rows:
            table.add_row(*(Text(plain(cell)) for cell in row))
        yield Text(plain(self.title), style="bold")
        yield table
        for line in self.note.splitlines():
            yield Text(plain(line), style="italic")

    def to_html(self) -> str:
        def line(tag: str, cells: Sequence[object]) -> str:
            sides = ("left" if i < self.text_columns else "right" for i in range(len(cells)))
            parts = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        head = f"<thead>{line('th', self.header)}</thead>" if self.header else ""
        body = "\n".join(line("td", row) for row in self.rows)
        note = "".join(f"<p><em>{escape(text)}</em></p>" for text in self.note.splitlines())
        return f"<h3>{escape(self.title)}</h3>\n<table>{head}<tbody>{body}</tbody></table>{note}"


class Tabular(abc.ABC):
    """Something that shows as its tables: printed, in a notebook, or on a Rich console."""

    @abc.abstractmethod
    def tables(self) -> list[Table]:
        """The tables, in order."""

    def __rich_console__(self, *_: object) -> Iterator[Table | str]:
        for number, table in enumerate(self.tables()):
            if number:
                yield ""
            yield table

    def __str__(self) -> str:
        page = io.StringIO()
        console = rich.console.Console(file=page, width=100, color_system=None, force_jupyter=False)
        console.print(self)
        return "\n".join(line.rstrip() for line in page.getvalue().splitlines())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = "\n".join(table.to_html() for table in self.tables())
        # Without these classes a notebook would typeset a label between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def ran_on(simulator: str | None) -> str:
    """What a result's `simulator` names, for a sentence."""
    return "the sampler" if simulator == "sampler" else f"the simulator {simulator}"
