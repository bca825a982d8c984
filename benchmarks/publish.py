"""Put a benchmark's figures into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"
IMAGES = DOCS / "images"
SPECS = Path(__file__).resolve().parent / "specs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between `<!-- name -->` and `<!-- /name -->` in a docs page."""
    from qprob.files.atomic import write_atomically

    print(text, end="\n\n")
    path = DOCS / page
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    span = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    updated, found = span.subn(lambda _: f"{start}\n{text}\n{end}", path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{path.name} has no {start} ... {end} to fill")
    write_atomically(path, updated)
