"""Compile time and peak memory beside Qiskit and an earlier commit, all in one run.

The argument names that commit. By default it is the last one without native kernels.
"""

import contextlib
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import fresh
import numpy as np
from compare import SPECS_OF, TOLERANCES, job_for
from contestants import qiskit
from publish import SPECS, publish, table

import qprob

PAGE = "benchmarks/compile-time.md"
ROOT = SPECS.parent.parent
DEVICES = ("willow", "weber")
FUNCTIONS = ("linear-30", "quadratic-18", "sat-20", "network-16")


class Timed(NamedTuple):
    gates: int
    seconds: float
    megabytes: float


class Tree:
    """The qprob in one folder."""

    def __init__(self, root, stack):
        self._environment = {**os.environ, "PYTHONPATH": str(root)}
        command = [sys.executable, str(Path(__file__).with_name("one_tree.py"))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._worker = stack.enter_context(
            subprocess.Popen(command, env=self._environment, **pipes)
        )

    def compile(self, path, **options):
        print(json.dumps({"spec": str(path), "options": options}), file=self._worker.stdin)
        self._worker.stdin.flush()
        return Timed(*json.loads(self._worker.stdout.readline()))

    def seconds_of(self, *arguments):
        """The processor time of a new Python with these arguments."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-P", *arguments]
        subprocess.run(command, env=self._environment, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def spec_files(names, kinds, folder):
    """The file of each named spec, then that of a fresh spec of each kind, as two groups."""
    given = {name: next(SPECS.glob(f"{name}.*")) for name in names}
    drawn = {name: folder / f"{name}.json" for name in names if name in kinds}
    for name, path in drawn.items():
        data = kinds[name](np.random.default_rng(0))
        path.write_text(json.dumps(data.to_dict() if isinstance(data, qprob.Spec) else data))
    return {"": given, ", fresh": drawn}


def cells(*results):
    """Gates, seconds and megabytes, each with a figure for every contestant."""
    styles = {"gates": ",", "seconds": ".3f", "megabytes": ".0f"}
    return [" / ".join(format(getattr(r, key), styles[key]) for r in results) for key in styles]


def ratio_table(groups, contest, rivals):
    """A row for each spec and device, and for each group the geometric mean of the ratios."""
    lines = []
    for device in DEVICES:
        for note, paths in groups.items():
            ratios = []
            for name, path in paths.items():
                results = contest(name, path, device)
                ratios.append([results[0].seconds / rival.seconds for rival in results[1:]])
                shares = [f"{ratio:.2f}" for ratio in ratios[-1]]
                lines.append([name + note, device, *cells(*results), *shares])
                print(*lines[-1], file=sys.stderr)
            means = (f"**{geometric_mean(column):.2f}**" for column in zip(*ratios, strict=True))
            lines.append([f"**Geometric mean{note}**", device, "", "", "", *means])
    shares = [f"Time over {rival}" for rival in rivals]
    return table(["Spec", "Device", "Gates", "Seconds", "Peak memory, MB", *shares], lines)


def other_table(trees):
    jobs = {
        "camera-64, `direct` at 0.03": ("camera-64.npy", {"method": "direct", "tolerance": 0.03}),
        "network-16, `auto`": ("network-16.toml", {"method": "auto"}),
    }
    lines = []
    for title, (name, options) in jobs.items():
        now, earlier = (tree.compile(SPECS / name, **options) for tree in trees)
        lines.append([title, *cells(now, earlier), f"{now.seconds / earlier.seconds:.2f}"])
    return table(["Job", "Gates", "Seconds", "Peak memory, MB", "Time over earlier"], lines)


def start_up(trees):
    """A whole command on a tiny spec, over importing Cirq. The least of five runs counts."""
    command = "-m", "qprob", "compile", str(ROOT / "examples" / "specs" / "weather.csv")
    importing = "-c", "import cirq, cirq_google"
    runs = [
        [trees[0].seconds_of(*importing), *(tree.seconds_of(*command) for tree in trees)]
        for _ in range(5)
    ]
    least = np.min(runs, axis=0)
    figures = [f"{least[0]:.2f} s", *(f"{seconds / least[0]:.2f} times" for seconds in least[1:])]
    return table(["Importing Cirq", "`qprob compile` now", "Earlier"], [figures])


def main(commit="3aa66ae"):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"{commit} is not in this clone. Fetch it, or name another commit.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / commit, filter="tar")
        trees = [Tree(ROOT, stack), Tree(folder / commit, stack)]

        def direct(name, path, device):
            options = {
                "device": device,
                "method": "direct",
                "tolerance": TOLERANCES.get(name, 1e-6),
            }
            peer = qiskit(
                job_for(name, "direct", device, loaded.setdefault(path, qprob.Spec.load(path)))
            )
            return [*(tree.compile(path, **options) for tree in trees), peer]

        def amplified(name, path, device):
            return [tree.compile(path, device=device, method="amplified") for tree in trees]

        loaded = {}  # One object for both devices, so that the peers' circuits are checked once.
        tables = spec_files(SPECS_OF["direct"].split(), fresh.KINDS, folder)
        publish(PAGE, "direct", ratio_table(tables, direct, ["earlier", "Qiskit"]))
        functions = spec_files(FUNCTIONS, fresh.FUNCTIONS, folder)
        publish(PAGE, "amplified", ratio_table(functions, amplified, ["earlier"]))
        publish(PAGE, "others", other_table(trees))
        publish(PAGE, "start-up", start_up(trees))


if __name__ == "__main__":
    main(*sys.argv[1:])
