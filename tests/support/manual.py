"""Run the code in the README and the docs. As a script (`make docs`), refresh what they print.

Each page runs in one namespace, in a scratch folder that holds a copy of examples/ and of
benchmarks/specs/. Python blocks run whole; of a shell block, the `qprob` commands run.

    <!-- not run -->      on the line before a block skips it.
    <!-- file NAME -->    on the line before a block saves it under that name.
    <!-- output -->       after a block and an empty line marks a text block as its output.

Whole numbers must be as shown, and other figures to within their last digit. Times are not
compared. Another BLAS kernel rounds differently, so a fit ends at another circuit: mark figures
that depend on one with `<!-- output within 30% -->`, and write ... for one that is mere round-off.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path

from command import ROOT, invoke

import qprob
from qprob.files.atomic import write_atomically

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?:(?P<skip>not run)|file (?P<file>\S+)) -->\n)?"
    r"^```(?P<kind>\w*)\n(?P<body>.*?)^```\n"
    r"(?:\n<!-- output(?: within (?P<percent>\d+)%)? -->\n```text\n(?P<output>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)
ELLIPSIS = "..."
_NUMBER = r"(\d(?:,\d{3}|\d)*(?:\.\d+)?(?:e[+-]\d+)?)"
_TIME = r"[\d.]+ s\b"


def outputs(page, pictures=None):
    """Run a page. For each block that shows its output, the block and what it really printed.

    A picture that the page both saves and shows is copied into the folder `pictures`, if given.
    """
    text, found = page.read_text("utf-8"), []
    namespace = {"__name__": "__main__"}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore", category=qprob.ToleranceWarning),
    ):
        for given in ("examples", "benchmarks/specs"):
            shutil.copytree(ROOT / given, given)
        for block in BLOCK.finditer(text):
            if block["skip"]:
                continue
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if block["file"]:
                    Path(block["file"]).write_text(block["body"], "utf-8")
                elif block["kind"] == "python":
                    # Padded, so that a traceback gives the line of the page.
                    source = "\n" * text.count("\n", 0, block.start("body")) + block["body"]
                    exec(compile(source, page, "exec"), namespace)
                elif block["kind"] in ("sh", "bash", "shell", "console"):
                    _run_commands(block["body"])
            if block["output"] is not None:
                found.append((block, printed.getvalue()))
        for picture in Path().glob("*.png") if pictures else ():
            if f"images/{picture.name})" in text:
                write_atomically(pictures / picture.name, picture.read_bytes())
    return found


def _run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if not re.match(r"(\$ )?(\.venv/bin/)?qprob ", line):
            continue
        _, *words = shlex.split(line.removeprefix("$ "), comments=True)
        words, into = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        done = invoke(*words)
        status = 2 if line.endswith("# a mistake") else 0
        assert done.exit_code == status, f"{line}\n{done.stderr}"
        if into:
            Path(into).write_text(done.stdout, "utf-8")
        else:
            print(done.stderr + done.stdout, end="")


def agrees(shown, printed, percent=None):
    """Whether a page shows what was printed, with `percent` of leeway on each figure."""
    shown, printed = (re.sub(_TIME, "some s", text) for text in (shown, printed))
    figures = _figures_in_place_of(shown, printed)
    return figures is not None and all(
        _is_close(ours, theirs, int(percent or 0))
        for ours, theirs in zip(re.findall(_NUMBER, shown), figures, strict=True)
    )


def _figures_in_place_of(shown, printed):
    """What was printed where the page has figures, or None if the words differ."""
    parts = re.split(_NUMBER, _squeezed(shown))
    words = (re.escape(part).replace(re.escape(ELLIPSIS), ".*?") for part in parts[::2])
    match = re.fullmatch(_NUMBER.join(words), _squeezed(printed))
    return match and match.groups()


def _is_close(shown, printed, percent):
    ours, theirs = (Decimal(text.replace(",", "")) for text in (shown, printed))
    # In 1e-07 the last digit is the whole figure, so only a decimal point earns a digit's leeway.
    last_digit = Decimal(10) ** ours.as_tuple().exponent if "." in shown else 0
    return abs(ours - theirs) <= last_digit + ours * percent / 100


def _squeezed(text):
    """Without the spaces and rules whose length depends on the widest cell."""
    return re.sub(r"[\s─]+", " ", text).strip()


def refresh(page):
    """Write into a page what its code prints and draws. An excerpt only gets new figures."""
    text = page.read_text("utf-8")
    for block, printed in reversed(outputs(page, ROOT / "docs" / "images")):
        shown = block["output"]
        if ELLIPSIS not in shown:
            shown = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
        elif (figures := _figures_in_place_of(shown, printed)) is not None:
            parts = re.split(_NUMBER, shown)
            parts[1::2] = figures
            shown = "".join(parts)
        else:
            print(f"{page.name}: update the excerpt\n{shown}from\n{printed}")
        text = text[: block.start("output")] + shown + text[block.end("output") :]
    write_atomically(page, text)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
