"""Random tables, written by pandas and NumPy, are read right or asked about.

A user who knows the table answers each question, but only with options that it names.
"""

import contextlib
import dataclasses
import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from meaning import labelled
from scipy import sparse

from qprob import Boltzmann, InputWarning, QProbError, Spec

WORDS = ["left", "stay", "right", "up", "down", "wait"]
# How often each is drawn. Workbooks are slow.
WRITERS = {"csv": 0.45, "tsv": 0.1, "semicolons": 0.1, "savetxt": 0.2, "npy": 0.1, "xlsx": 0.05}


def names(rng, count):
    kind = rng.choice(["text", "range", "numbers", "decimals", "bits", "prefixed bits"])
    picked = rng.permutation(8)[:count].tolist()
    return {
        "text": WORDS[:count],
        "range": list(range(count)),
        "numbers": sorted((5 * (rng.permutation(19)[:count] + 1)).tolist()),
        "decimals": [(i + 1) / 2 for i in range(count)],
        "bits": [f"{i:03b}" for i in picked],
        "prefixed bits": list(map(hex, picked)),
    }[kind]


@dataclasses.dataclass
class Case:
    """A table without its totals, how it is written, and the line of it that the user wants."""

    frame: pd.DataFrame
    writer: str
    header: bool
    index: bool
    total: str | None
    by_row: bool
    line: int

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng(seed)
        shape = rng.integers(2, 7), rng.integers(1, 5)
        counts = rng.integers(100, 1000, shape)
        data = [counts, counts / counts.sum(axis=0), rng.random(shape).round(3) + 1][seed % 3]
        frame = pd.DataFrame(data, names(rng, shape[0]), names(rng, shape[1]))
        by_row = bool(rng.integers(2))
        frame = frame.T if by_row else frame
        frame.index.name = rng.choice([None, None, "state", "s"])
        writer = rng.choice(list(WRITERS), p=list(WRITERS.values()))
        header, index = (bool(rng.integers(2)) and writer != "npy" for _ in range(2))
        total = rng.choice([None, None, None, "Total", "All", "shots"])
        line = int(rng.integers(shape[1]))
        return cls(frame, writer, header, index and writer != "savetxt", total, by_row, line)

    def write(self, folder):
        frame = self.frame.copy()
        if self.total and self.by_row:
            frame[self.total] = frame.sum(axis=1)
        elif self.total:
            frame.index = frame.index.astype(object)
            frame.loc[self.total] = frame.sum()
        path = folder / f"table.{self.writer if self.writer in ('npy', 'xlsx') else 'csv'}"
        parts = {"header": self.header, "index": self.index}
        if self.writer == "npy":
            np.save(path, frame.to_numpy())
        elif self.writer == "xlsx":
            frame.to_excel(path, **parts)
        elif self.writer == "savetxt":
            header = ",".join(map(str, frame.columns)) if self.header else ""
            np.savetxt(path, frame.to_numpy(), delimiter=",", header=header)
        else:
            marks = {"csv": ",.", "tsv": "\t.", "semicolons": ";,"}[self.writer]
            frame.to_csv(path, sep=marks[0], decimal=marks[1], **parts)
        return path

    @property
    def wanted(self):
        return self.frame.iloc[self.line] if self.by_row else self.frame.iloc[:, self.line]

    def answers(self):
        """The true value of each option."""
        place = self.line + 1 + self.index
        return {
            "header": self.header,
            "label": "#1" if self.index else "none",
            "total": "skip" if self.total else "keep",
            "keys": "labels",
            "decimal": "comma" if self.writer == "semicolons" else "point",
            **({"row": f"#{self.line}"} if self.by_row else {"column": f"#{place}"}),
        }

    def shows_nothing(self):
        """Whether the file is one line of numbers, under or beside a name that is a number too."""
        names = self.frame.index if self.by_row else self.frame.columns
        written = self.index if self.by_row else self.header
        return len(names) == 1 and written and not re.match(r"[a-z]|0[\dx]|0$", str(names[0]))


def read_with_advice(path, case):
    options, answers = {}, case.answers()
    if case.writer == "npy" and min(case.frame.shape) > 1:  # As it is, it is a joint distribution.
        options = {key: answers[key] for key in ("row", "column") if key in answers}
    while True:
        try:
            with warnings.catch_warnings(action="error", category=InputWarning):
                return Spec.load(path, **options), options
        except (QProbError, InputWarning) as question:
            named = {key for key in answers if f"({key}=" in str(question)} - set(options)
            assert named, f"{question}\n{options}"
            options |= {key: answers[key] for key in named}


def check(case, folder):
    spec, options = read_with_advice(case.write(folder), case)
    found = labelled(spec)
    assert list(found.values()) == pytest.approx((case.wanted / case.wanted.sum()).tolist()), (
        options
    )
    if spec.has_labels:
        for label, name in zip(found, case.wanted.index, strict=True):
            assert label == str(name) or float(label.replace(",", ".")) == name
    else:
        written = case.header if case.by_row else case.index
        assert not written or case.wanted.index.tolist() == list(range(spec.size)), options


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(4))
def test_a_table_is_read_right_or_the_advice_leads_there(batch, tmp_path):
    for seed in range(100 * batch, 100 * (batch + 1)):
        if not (case := Case.draw(seed)).shows_nothing():
            check(case, tmp_path)


CONSTRUCTORS = [
    Spec.from_probabilities,
    lambda data: Spec.from_probabilities(data, keys="bits"),
    lambda data: Spec.from_probabilities([1, 2], mask=data),
    lambda data: Spec.from_probabilities([1, 2], labels=data),
    lambda data: Spec.from_values(data, 2, Boltzmann(1)),
    lambda data: Spec.from_values([1, 2], data, Boltzmann(1)),
    lambda data: Spec.from_ranges(2, None, data),
    Spec.from_samples,
    lambda data: Spec.from_samples(data, 2),
    lambda data: Spec.from_samples([1, 2], data),
    lambda data: Spec.from_dict({"distribution": {"weights": data}}),
]


def in_memory(frame):
    """A table, and one line of it, as the libraries hand them over, sound or not."""
    array, line = frame.to_numpy(), frame.iloc[0]
    spoilt = frame.where(array != array.max())
    yield from (frame, line, spoilt, spoilt.convert_dtypes(), frame.reset_index(), frame.stack())
    yield from (frame.to_dict(), line.to_dict(), list(line.items()), frame.iloc[:0], frame.index)
    yield from (array, array.tolist(), array * 1j, array.astype(str), frame.to_records())
    yield from (np.ma.masked_invalid(spoilt), np.ma.masked_all(2), np.ma.array(frame.to_records()))
    yield from (sparse.csr_array(array), sparse.dok_matrix(array[:1]), sparse.coo_array((1, 2**40)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qprob.InputWarning")
def test_a_table_in_memory_is_a_distribution_or_is_refused():
    made = 0
    for seed, make in itertools.product(range(8), CONSTRUCTORS):
        for data in in_memory(Case.draw(seed).frame):
            with contextlib.suppress(QProbError):
                assert make(data).target().totals.sum() == pytest.approx(1)
                made += 1
    assert made > 100
