"""The README and the docs work as printed. tests/support/manual.py says how a page is run."""

import re
import runpy

import pytest
import typer
from command import ROOT
from manual import BLOCK, PAGES, agrees, outputs, refresh

import qprob
from qprob.cli.main import app

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@each_page
def test_the_code_of_a_page_runs_and_prints_what_the_page_shows(page):
    for block, printed in outputs(page):
        assert agrees(block["output"], printed, block["percent"]), f"It prints:\n{printed}"


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    def prose(path):
        return BLOCK.sub("", path.read_text("utf-8"))

    for file, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), f"{page.name} links to {file}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("shown", "printed", "percent", "same"),
    [
        ("42 CZ in 0.24 s", "42  CZ in 12.5 s", None, True),
        ("41 CZ", "42 CZ", None, False),
        ("10,000 CZ", "10,001 CZ", None, False),
        ("42 SYC", "42 CZ", None, False),
        ("42 CZ 1", "42 CZ", None, False),
        ("0.0541", "0.0542", None, True),
        ("0.0541", "0.0543", None, False),
        ("1.09e-07", "1.09e-04", 30, False),
        ("1e-07", "2e-07", None, False),
        ("40 CZ", "50 CZ", 30, True),
        ("40 CZ", "53 CZ", 30, False),
        ("error ... in 4 CZ", "error 3e-09 in 4 CZ", None, True),
        ("... 4 CZ", "error 3e-09 in 14 CZ", None, False),
        ("... SYC", "42 CZ", None, False),
    ],
)
def test_shown_figures_are_held_to_their_digits(shown, printed, percent, same):
    assert agrees(shown, printed, percent) == same


@pytest.mark.parametrize("form", ["{} CZ, 1 shot", "{} CZ, ..."])
def test_stale_output_is_refreshed(tmp_path, form):
    page = tmp_path / "page.md"
    code = "```python\nprint(6 * 7, 'CZ, 1 shot')\n```\n"
    template = f"{code}\n<!-- output -->\n```text\n{form}\n```\n"
    page.write_text(template.format(41))
    refresh(page)
    assert page.read_text() == template.format(42)


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("index", "pattern"),
    [
        ("README.md", "docs/*.md"),
        ("docs/benchmarks.md", "benchmarks/*.md"),
    ],
)
def test_an_index_lists_every_page(index, pattern):
    folder, text = (ROOT / index).parent, (ROOT / index).read_text("utf-8")
    links = [page.relative_to(folder).as_posix() for page in folder.glob(pattern)]
    assert links and [link for link in links if f"({link})" not in text] == []


def test_the_generated_reference_has_every_export():
    listed = re.findall(
        r"^\.\. auto\w+:: ([\w.]+)", (ROOT / "docs/api.rst").read_text("utf-8"), re.M
    )
    for module in (qprob, qprob.learning):
        assert {f"{module.__name__}.{name}" for name in module.__all__} <= set(listed)


def test_the_reference_names_every_export_and_option():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [f"qprob.{name}" for name in qprob.__all__]
    for name, command in typer.main.get_command(app).commands.items():
        options = (option.opts[0] for option in command.params)
        names += [f"qprob {name}", *(option for option in options if option.startswith("--"))]
    assert [name for name in names if not re.search(rf"{name}(?![\w-])", reference)] == []
