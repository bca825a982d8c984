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


@each_page
def test_the_code_of_a_page_runs_and_prints_what_the_page_shows(page):
    for block, printed in outputs(page):
        assert agrees(block["output"], printed), f"`make docs` would write:\n{printed}"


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


def test_stale_output_is_noticed_and_refreshed(tmp_path):
    page = tmp_path / "page.md"
    template = "```python\nprint(6 * 7, 'CZ')\n```\n\n<!-- output -->\n```text\n{}\n```\n"
    for stale in ("41 CZ", "42 SYC", "42 CZ 1", "... SYC"):
        assert not agrees(stale, "42 CZ")
    page.write_text(template.format("41 CZ"))
    refresh(page)
    assert page.read_text() == template.format("42 CZ")


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_names_every_export_and_option():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [f"qprob.{name}" for name in qprob.__all__]
    for name, command in typer.main.get_command(app).commands.items():
        options = (option.opts[0] for option in command.params)
        names += [f"qprob {name}", *(option for option in options if option.startswith("--"))]
    assert [name for name in names if not re.search(rf"{name}(?![\w-])", reference)] == []
