"""The three top-level folders install as one package."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import qprob

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"qprob": "qprob", "compiler": "qprob.compiler", "devices": "qprob.devices"}


def sources():
    """Each source file with the name of the package that it installs into."""
    for folder, package in PACKAGES.items():
        for parent, _, names in os.walk(ROOT / folder):  # Does not follow the two links.
            inner = Path(parent).relative_to(ROOT / folder).parts
            for name in names:
                if name.endswith(".py"):
                    yield Path(parent, name), ".".join([package, *inner])


def test_every_export_resolves_and_is_listed():
    assert all(getattr(qprob, name).__name__ == name for name in qprob.__all__)
    assert set(qprob.__all__) == set(qprob._HOMES) < set(dir(qprob))
    assert qprob.__getattr__("learning").Trainer
    with pytest.raises(AttributeError, match="compiles"):
        _ = qprob.compiles


@pytest.mark.slow
def test_a_wheel_built_without_the_links_holds_only_qprob_and_runs(tmp_path):
    tree, site, work = tmp_path / "tree", tmp_path / "site", tmp_path / "work"
    for folder in PACKAGES:
        left_out = shutil.ignore_patterns("__pycache__", "compiler", "devices")
        shutil.copytree(ROOT / folder, tree / folder, ignore=left_out)
    for link in ("compiler", "devices"):  # What Git leaves of a link on Windows.
        (tree / "qprob" / link).write_text(f"../{link}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tree)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, tree]
    subprocess.run(build, check=True, capture_output=True, cwd=tmp_path)

    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall(site)
    expected = {f"{package.replace('.', '/')}/{path.name}" for path, package in sources()}
    assert {name for name in names if ".dist-info/" not in name} == expected | {"qprob/py.typed"}

    work.mkdir()
    for name in ("compiler", "devices"):
        (work / f"{name}.py").write_text("raise SystemExit('a module of the user was imported')")
    job = (
        "import qprob, qprob.compiler.pipeline as pipeline;"
        "program = qprob.compile(qprob.Spec.from_probabilities([0, 0, 1]));"
        "print(pipeline.__file__, *set(map(int, program.run(10).samples)), sep='\\n')"
    )
    done = subprocess.run(
        [sys.executable, "-c", job],
        cwd=work,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == [str(site / "qprob/compiler/pipeline.py"), "2"], done.stderr
