"""The three top-level folders install as one package."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest

import qprob

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"qprob": "qprob", "compiler": "qprob.compiler", "devices": "qprob.devices"}
EXTENSION = f"qprob/native/_kernels{sysconfig.get_config_var('EXT_SUFFIX')}"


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


@pytest.fixture
def tree(tmp_path):
    """A clone without symbolic links."""
    tree = tmp_path / "tree"
    for folder in PACKAGES:
        left_out = shutil.ignore_patterns("__pycache__", "compiler", "devices", "*.so")
        shutil.copytree(ROOT / folder, tree / folder, ignore=left_out)
    for link in ("compiler", "devices"):  # What Git leaves of a link on Windows.
        (tree / "qprob" / link).write_text(f"../{link}")
    for name in ("pyproject.toml", "setup.cfg", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tree)
    return tree


def without_a_compiler(tree, *arguments, kernels=""):
    hidden = {**os.environ, "CC": "no-compiler", "CXX": "no-compiler", "QPROB_KERNELS": kernels}
    command = [sys.executable, "-P", *arguments]
    return subprocess.run(command, cwd=tree, env=hidden, capture_output=True, text=True)


def built(tree, kind):
    """The names of the files in the sdist or the wheel, which is unpacked into `site`."""
    done = without_a_compiler(tree, "-m", "build", f"--{kind}", "--no-isolation")
    assert done.returncode == 0, done.stderr
    (path,) = (tree / "dist").iterdir()
    if kind == "sdist":
        with tarfile.open(path) as sdist:
            return {name.partition("/")[2] for name in sdist.getnames()}
    with zipfile.ZipFile(path) as wheel:
        wheel.extractall(tree.parent / "site")
        return {name for name in wheel.namelist() if ".dist-info/" not in name}


@pytest.mark.slow
def test_the_sdist_holds_all_that_a_build_needs(tree):
    paths = [*(ROOT / "qprob/native/src").iterdir(), *(path for path, _ in sources())]
    needed = {path.relative_to(ROOT).as_posix() for path in paths}
    assert built(tree, "sdist") >= needed | {"setup.py", "setup.cfg", "qprob/native/_kernels.pyi"}


@pytest.mark.slow
@pytest.mark.parametrize("kernels", ["", "native"])
def test_a_failed_build_leaves_no_old_kernels_and_is_an_error_only_on_request(tree, kernels):
    stale = [tree / EXTENSION, tree / "lib" / EXTENSION]
    for path in stale:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("an earlier build")
        os.utime(path, (0, 0))
    arguments = "setup.py", "build_ext", "--inplace", "--build-lib", "lib"
    done = without_a_compiler(tree, *arguments, kernels=kernels)
    assert bool(done.returncode) == (kernels == "native"), done.stderr
    assert not any(path.exists() for path in stale)


@pytest.mark.slow
def test_a_wheel_built_without_links_or_compiler_holds_only_qprob_and_runs(tree, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    expected = {f"{package.replace('.', '/')}/{path.name}" for path, package in sources()}
    assert built(tree, "wheel") == expected | {"qprob/py.typed", "qprob/native/_kernels.pyi"}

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
        env={**os.environ, "PYTHONPATH": str(site), "QPROB_KERNELS": ""},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == [str(site / "qprob/compiler/pipeline.py"), "2"], done.stderr
