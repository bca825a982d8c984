"""Run the notebooks (`make notebooks`). With --write (`make docs`), store what they show.

Their figures depend on fits and on timing, so they are not compared. Each asserts its own claims.
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

from qprob.files.atomic import write_atomically

NOTEBOOKS = sorted((Path(__file__).resolve().parents[2] / "docs" / "notebooks").glob("*.ipynb"))


def execute(path):
    """The notebook with fresh outputs. It runs in an empty folder, as a download would."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        # A socket in that folder, so that the kernel opens no port.
        config = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
        client = NotebookClient(notebook, config=config, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder)
    return notebook


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:] if name != "--write"] or NOTEBOOKS:
        started = time.perf_counter()
        notebook = execute(path)
        if "--write" in sys.argv:
            write_atomically(path, nbformat.writes(notebook) + "\n")
        print(f"{path.name}: {time.perf_counter() - started:.0f} s")
