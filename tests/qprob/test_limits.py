"""Past a limit the refusal is quick and clear, and docs/limits.md states every limit.

The refusals are tried in a process of their own, which runs this file under a cap on memory and
on processor time: a missing check then fails a test instead of taking the machine.
"""

import importlib
import io
import itertools
import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import cirq
import numpy as np
import pytest

import qprob
from qprob import QProbError, Spec
from qprob.core import limits

MEMORY = 2**31
SECONDS_EACH = 20


def load(name, content):
    Path(name).write_bytes(content)
    return Spec.load(name)


def long_file():
    with open("long.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    return Spec.load("long.csv")


def swelling_workbook():
    with zipfile.ZipFile(
        packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as book:
        book.writestr("xl/workbook.xml", b" " * (limits.MAX_FILE_BYTES + 1))
    return load("a.xlsx", packed.getvalue())


def boastful_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(saved := io.BytesIO(), header)
    return load("a.npy", saved.getvalue())


def expression(text, bits=3):
    return Spec.from_expression(text, {"a": bits}, [1])


def circuit(operations):
    return Spec.from_circuit(cirq.Circuit(operations), LINE[:1], LINE[1:2])


def halves(size):
    return Spec.from_ranges(size, [size // 2], [1, 3])


LINE = cirq.LineQubit.range(40)
FLIP = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CNOT(*LINE[:2])))
REFUSALS = {
    "longer than the limit of 67,108,864 bytes": long_file,
    "unpacked size of the workbook is 67,108,865": swelling_workbook,
    "no .npy array of numbers": boastful_array,
    "rows in the file is 5,000,000": lambda: load("a.csv", b"1\n" * 5_000_000),
    "length of a row is 5,000,001": lambda: load("a.csv", b"1," * 5_000_000),
    "cells in the file is 20,000,000": lambda: load("a.csv", (b"1," * 20 + b"\n") * 10**6),
    "number of entries is 20,000,000": lambda: load("a.toml", b"a = [" + b"1," * 20_000_000),
    "JSON is nested too deeply": lambda: load("a.json", b"[" * 10**6),
    "TOML is nested too deeply": lambda: load("a.toml", b"a = " + b"[" * 10**6),
    "A few levels are enough": lambda: load("a.toml", b"a = {" + b"a." * 10**6 + b"a = 1}"),
    "holds no numbers": lambda: load("a.txt", b" " * 10**6 + b"x"),
    "all hold numbers": lambda: load("a.csv", (b"1," * 10**5 + b"\n") * 3),
    "size is about 2^333": lambda: halves(10**100),
    "width of the fields is 1,025": lambda: expression("a", 1025),
    "length of probabilities": lambda: Spec.from_probabilities(itertools.repeat(1)),
    "length of values is 1,000,000,000,000": lambda: Spec.from_values(np.broadcast_to(1, 10**12)),
    "length of mask": lambda: Spec.from_ranges(2**40, 2, mask=np.broadcast_to(True, 2**40)),
    "number of values": lambda: Spec.from_samples(itertools.count()),
    "a size without classes": lambda: Spec.from_ranges(2**60, None, rule=qprob.Boltzmann(1)),
    "size for a Python predicate": lambda: Spec.from_ranges(2**40, 2, admissible=bool),
    "count of classes is 1,000,000,000,000": lambda: Spec.from_values([1, 2], 10**12),
    "exponent is 387,420,489, and the limit is 64": lambda: expression("9**9**9**9"),
    "a number in the expression": lambda: expression("((9**64)**64)**64"),
    "length of the expression is 2,000,001": lambda: expression("a+" * 10**6 + "a"),
    "depth of the expression": lambda: expression("(" * 5000 + "a" + ")" * 5000),
    "expression is 1,024, and the limit is 1,000": lambda: expression("a**64", 32),
    "values is 240, and the limit is 128": lambda: expression("a**3 * a**3", 40),
    "steps to work out": lambda: expression("+".join(f"a%{n}" for n in range(2, 20_000)), 40),
    "length of the definitions": lambda: Spec.from_expression(
        "a", {"a": 1}, define={f"d{n}": "a" for n in range(10**6)}
    ),
    "width in bits of the expression's values": lambda: expression("a**64"),
    "operations in the circuit is 1,000,000,000": lambda: circuit(FLIP.repeat(10**9)),
    "one input spreads over": lambda: circuit(cirq.H.on_each(LINE)),
    "not cheap to know": lambda: Spec.from_expression("a**2", {"a": 40}, 2, np.sqrt).target(),
    "length of the oracle's table is 1,048,576": lambda: qprob.compile(
        Spec.from_values(np.random.default_rng(0).random(2**20), 4, np.exp), method="amplified"
    ),
    "1,686,629,713 Grover rounds": lambda: qprob.compile(
        Spec.from_ranges(2**62, [1], [1, 0]), "ideal", method="amplified"
    ),
    "too wide to simulate: 40 qubits": lambda: qprob.compile(halves(2**40), "ideal").run(
        1, simulator="qsim"
    ),
    "limit of 100,000,000": lambda: qprob.compile(halves(2), "ideal").run(10**12),
}


def try_refusals():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    for name, job in REFUSALS.items():
        signal.setitimer(signal.ITIMER_PROF, SECONDS_EACH)  # Its signal ends the process.
        try:
            answer = f"accepted: {job()}"
        except QProbError as refusal:
            answer = f"refused: {refusal}"
        print(json.dumps([name, answer]), flush=True)


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    # Each thread of these libraries reserves address space, which the cap would count.
    done = subprocess.run(
        [sys.executable, __file__],
        cwd=tmp_path_factory.mktemp("limits"),
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    ending = f"no answer; status {done.returncode}: {done.stderr[-500:]}"
    return dict.fromkeys(REFUSALS, ending) | dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_comes_within_the_cap(message, answers):
    answer = answers[message]
    assert answer.startswith("refused: ") and message in answer and len(answer) < 400, answer


def test_the_limits_themselves_are_accepted():
    assert halves(2**limits.MAX_OUTCOME_BITS).target().sizes == (2**61, 2**61)
    assert Spec.from_values(np.ones(limits.MAX_TABLE_LENGTH), 2).size == 2**22
    assert Spec.from_values([1, 2], limits.MAX_CLASSES).partition().num_classes == 2**16
    deep = "(" * limits.MAX_EXPRESSION_DEPTH + "a" + ")" * limits.MAX_EXPRESSION_DEPTH
    assert expression(deep.ljust(limits.MAX_EXPRESSION_LENGTH)).value_of(5) == 5
    assert expression(f"a**{limits.MAX_EXPONENT}", 2).value_of(3) == 3**64


def test_the_docs_state_every_limit_at_its_value():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
    rows = re.findall(r"\| (?:2\^(\d+)|([\d,]+))[^|]*\| `([\w.]+)` \|$", page, re.MULTILINE)
    for power, digits, name in rows:
        module, _, constant = name.rpartition(".")
        value = getattr(importlib.import_module(f"qprob.{module}") if module else limits, constant)
        assert value == (2 ** int(power) if power else int(digits.replace(",", ""))), name
    assert {name for name in vars(limits) if name.startswith("MAX_")} <= {row[2] for row in rows}


if __name__ == "__main__":
    try_refusals()
