"""The site, which `make site` builds.

Its source folder is the repository's root, so that a link works both there and on the site.
"""

import importlib.metadata
import shutil
from pathlib import Path

import typer.testing
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from qprob.cli.main import app as command_line

project = html_title = "qprob"
release = importlib.metadata.version("qprob")
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = ["**/.ipynb_checkpoints"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
smartquotes = False  # They would turn --option into a dash.
nb_execution_mode = "off"  # `make notebooks` runs them.

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
# Or they would be spelt out, in several lines of NumPy's private names.
autodoc_type_aliases = {name: name for name in ("ArrayLike", "NDArray")}
autodoc_preserve_defaults = True
napoleon_use_ivar = True  # Attributes as one short list.
napoleon_custom_sections = [("Shared arguments", "params_style")]
toc_object_entries_show_parents = "hide"

# Kept here, since GitHub would show a toctree in a page as a block of code.
GUIDES = (
    "installing tutorial spec functions priors models methods direct counting verifying"
    " estimating devices"
)
CONTENTS = {
    "README": {
        "Guides": [f"docs/{page}" for page in (*GUIDES.split(), "learning")],
        "Notebooks": ["docs/notebooks/*"],
        "Reference": ["docs/reference", "docs/api", "docs/commands", "docs/limits"],
        "Project": ["docs/benchmarks", "docs/architecture", "docs/oracles", "CONTRIBUTING"],
    },
    "docs/benchmarks": {"Studies": ["benchmarks/*"]},
}


class CommandHelp(SphinxDirective):
    """A section for each command, with what its --help prints."""

    def run(self):
        sections = []
        for name in typer.main.get_command(command_line).commands:
            done = typer.testing.CliRunner().invoke(
                command_line, [name, "--help"], prog_name="qprob", terminal_width=88
            )
            title = nodes.title(text=f"qprob {name}")
            block = nodes.literal_block(text=done.stdout, language="text")
            sections.append(nodes.section("", title, block, ids=[f"qprob-{name}"]))
        return sections


def add_contents(app, page, source):
    for caption, entries in CONTENTS.get(page, {}).items():
        lines = ["```{toctree}", f":caption: {caption}", ":glob:", ":hidden:", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def copy_front_page(app, error):
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_directive("command-help", CommandHelp)
    app.connect("source-read", add_contents)
    app.connect("build-finished", copy_front_page)
