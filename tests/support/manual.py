"""Run the code in the README and the docs. As a script (`make docs`), refresh what they print.

Each page runs in one namespace, in a scratch folder that holds a copy of examples/ and of
benchmarks/specs/. Python blocks run whole; of a shell block, the `qprob` commands run.

    <!-- not run -->      on the line before a block skips it.
    <!-- file NAME -->    on the line before a block saves it under that name.
    <!-- output -->       after a block and an empty line marks a text block as its output.
"""

import contextlib
import io
import math
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from command import EXAMPLES, ROOT, invoke

import qprob
from qprob.files.atomic import write_atomically
from qprob.reporting.figures import save_figure

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?:(?P<skip>not run)|file (?P<file>\S+)) -->\n)?"
    r"^```(?P<kind>\w*)\n(?P<body>.*?)^```\n"
    r"(?:\n<!-- output -->\n```text\n(?P<output>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)
ELLIPSIS = "..."
_NUMBER = re.compile(r"(\d(?:,\d{3}|\d)*(?:\.\d+)?(?:e[+-]\d+)?)")


def outputs(page):
    """Run a page. For each block that shows its output, the block and what it really printed."""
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


def agrees(shown, printed):
    """Whether a page shows what was printed. "..." stands for anything.

    Without it, times may differ, and other figures by the rounding of another machine.
    """
    if ELLIPSIS in shown:
        pattern = ".*".join(re.escape(_squeezed(part)) for part in shown.split(ELLIPSIS))
        return re.fullmatch(pattern, _squeezed(printed)) is not None
    ours, theirs = (
        _NUMBER.split(re.sub(r"[\d.]+ s\b", "some s", _squeezed(text))) for text in (shown, printed)
    )
    return ours[::2] == theirs[::2] and all(
        math.isclose(*(float(n.replace(",", "")) for n in pair), rel_tol=0.005, abs_tol=2e-4)
        for pair in zip(ours[1::2], theirs[1::2], strict=True)
    )


def _squeezed(text):
    """Without the spaces and rules whose length depends on the widest cell."""
    return re.sub(r"[\s─]+", " ", text).strip()


def refresh(page):
    """Write into a page what its code prints. An excerpt with "..." is only checked."""
    text = page.read_text("utf-8")
    for block, printed in reversed(outputs(page)):
        if ELLIPSIS not in block["output"]:
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[: block.start("output")] + lines + text[block.end("output") :]
        elif not agrees(block["output"], printed):
            print(f"{page.name}: update the excerpt\n{block['output']}from\n{printed}")
    write_atomically(page, text)


def draw_pictures():
    """The pictures of the README and the tutorial."""
    images = ROOT / "docs" / "images"
    ranges = qprob.compile(EXAMPLES / "ranges.toml")
    save_figure(ranges.run(100_000, seed=1).plot(), images / "ranges.png")
    amplified = qprob.compile(EXAMPLES / "q-row.toml", method="amplified")
    save_figure(amplified.plot_chip(), images / "chip.png")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page)
    draw_pictures()
