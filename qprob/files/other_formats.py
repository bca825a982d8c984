"""Recognise files of problems that qprob does not read, so that none is taken for a table.

Most of them are rows of numbers. The reader of tables would ask which column to take, and whoever
answered would get a distribution over the lines of the file.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ..core.errors import SpecError

_AS_SPEC = "Write its objective as [values] expression, and its constraints as a predicate."
_AS_QUBO = "In Python, give its entries to Spec.from_qubo as {(u, v): weight}."
_FOR_GRAPH = (
    "For a cut, write the sum of weight * (x1 != x2) over the edges as [values] expression."
)
# Enough of a file to show its kind.
_START = 2**16


class _Format(NamedTuple):
    """What a format is called, the ends of its names, a line that shows it, and what to do."""

    name: str
    suffixes: tuple[str, ...]
    mark: str
    fix: str


_FORMATS = (
    _Format(
        "a Bayesian or Markov network",
        (".bif", ".xmlbif", ".xdsl", ".uai"),
        r"(?:network|variable) +\S+\s*\{|probability *\(.*\)\s*\{|<BIF\b|\A(?:BAYES|MARKOV)$",
        "Give a Bayesian network as a BIF file, in place of the whole spec.",
    ),
    _Format(
        "a linear program in LP format",
        (".lp",),
        r"(?i:(?:max|min)(?:imi[sz]e|imum)?)\s*\n(?s:.{0,4000})\n *(?i:subject to|s\.?t\.?)\s",
        _AS_SPEC,
    ),
    _Format("a linear program in MPS format", (".mps",), r"ROWS *\n +[NLGE] ", _AS_SPEC),
    _Format("a pseudo-Boolean problem", (".opb", ".wbo"), r"\* #variable=", _AS_SPEC),
    _Format("a QUBO in qbsolv's format", (".qubo",), r"p +qubo ", _AS_QUBO),
    _Format(
        "a formula with weighted clauses (WCNF, for MaxSAT)",
        (".wcnf",),
        r"p +wcnf |h(?: +-?[1-9]\d*)+ +0 *\n(?s:.{0,4000})^\d+(?: +-?[1-9]\d*)+ +0 *$",
        'Write the soft clauses as an expression, such as "3*(x1 or not x2)", and the hard ones '
        "as a predicate.",
    ),
    _Format(
        "a Matrix Market file",
        (".mtx",),
        r"%%MatrixMarket",
        "In Python, read it with scipy.io.mmread for Spec.from_qubo or Spec.from_probabilities.",
    ),
    _Format("a TSPLIB problem", (".tsp", ".atsp", ".vrp"), r"EDGE_WEIGHT_TYPE *:", _AS_SPEC),
    _Format(
        "a graph or an edge list",
        (".edgelist", ".edges", ".col", ".clq", ".gml", ".graphml", ".gexf"),
        r"p +(?:edges?|col|sp) +\d|# *FromNodeId|\w+ \w+ \{(?:\}|'weight')|<graphml\b",
        _FOR_GRAPH,
    ),
)
_EDGE_HEADER = re.compile(r"(?:source\W+target|from\W+to|src\W+dst|node_?1\W+node_?2)\b", re.I)

EDGE_LIST_DOUBT = (
    f"If the rows are the edges of a graph, qprob does not read it as one. {_FOR_GRAPH}"
)


def refuse_other_formats(path: Path, text: str) -> None:
    """Refuse a file whose name or content shows a format that qprob does not read."""
    for name, suffixes, mark, fix in _FORMATS:
        marked = re.search(rf"^[ \t]*+(?:{mark})", text[:_START], re.MULTILINE)
        if marked or path.suffix.lower() in suffixes:
            raise SpecError(f"this is {name}, which qprob does not read. {fix}")


def refuse_counted_edges(text: str) -> None:
    """Refuse a weighted edge list that begins with its numbers of nodes and edges, as Gset's do."""
    rows = _rows(text)
    # Without weights, the first line could be one more row of a table of two columns.
    if _begins_with_counts(rows, text) and len(rows[1]) == 3:
        nodes, edges = rows[0]
        raise SpecError(
            f"this is an edge list of {nodes} nodes and {edges} edges, which qprob does not read. "
            f"{_FOR_GRAPH}"
        )


def _begins_with_counts(rows: list[list[str]], text: str) -> bool:
    """Whether the first row has the number of nodes and that of the edges in the other rows."""
    if not (edges := _edges(rows[1:])) or len(rows[0]) != 2 or not all(map(_is_node, rows[0])):
        return False
    nodes, count = map(int, rows[0])
    complete = count == len(edges) or (len(text) > _START and count > len(edges))
    return complete and max(map(max, edges)) <= nodes


def may_be_edges(text: str) -> bool:
    """Whether the rows of a table could be the edges of a graph, with or without weights."""
    rows = _rows(text)
    return bool(_EDGE_HEADER.match(text.lstrip('" \n')) or _edges(rows) or _edges(rows[1:]))


def is_likely_edges(path: Path, text: str) -> bool:
    """Whether the name, the header or the first line of such a table also speaks of a graph."""
    words = set(re.findall("[a-z]+", path.stem.lower()))
    if not words.isdisjoint(("edge", "edges", "edgelist", "graph")):
        return may_be_edges(text)
    return bool(_EDGE_HEADER.match(text.lstrip('" \n'))) or _begins_with_counts(_rows(text), text)


def _rows(text: str) -> list[list[str]]:
    """The cells of the first lines, without comments and without a line that is cut short."""
    lines = text[:_START].splitlines()[: -1 if len(text) > _START else None]
    rows = (re.findall(r"[^\s,;]+", line) for line in lines)
    return [row for row in rows if row and not row[0].startswith(("#", "%"))]


def _is_node(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 10


def _edges(rows: list[list[str]]) -> list[tuple[int, int]]:
    """The pairs of nodes, if each row begins with two different ones and no pair stands twice."""
    if len(rows) < 2 or {len(row) for row in rows} not in ({2}, {3}):
        return []
    if not all(_is_node(cell) for row in rows for cell in row[:2]):
        return []
    edges = [(int(row[0]), int(row[1])) for row in rows]
    simple = len(set(edges)) == len(edges) and all(u != v for u, v in edges)
    # Nodes are numbered closely, whereas counts are spread out.
    dense = max(map(max, edges)) <= 2 * len({node for edge in edges for node in edge})
    return edges if simple and dense else []
