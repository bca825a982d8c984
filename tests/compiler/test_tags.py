"""The tags under which the IR is stored."""

import dataclasses
import json
import typing
from pathlib import Path

import cirq
import numpy as np
import pytest

from qprob.compiler import tags
from qprob.compiler.ir import grover_program as grover
from qprob.compiler.ir import prior, words
from qprob.compiler.ir.partition import Partition
from qprob.compiler.tags import TAGS, Reader, UnknownTag, Writer

STORED = Path(__file__).with_name("tags-v2.json")


def program():
    """One with every kind of step, and every kind of word that needs no circuit."""
    a, b = words.Field(2), words.Field(1, 2)
    table = words.Lookup(a, np.array([3, 2**70, 0, 1], dtype=object), 0, 2**70)
    parts = (
        words.BitPolynomial(((5, 1), (6, 2)), 0, 0, 3, words.Product(a, b, 0, 3)),
        words.Select(b, words.Quotient(a, 2, 0, 1), words.Remainder(table, 3, 0, 2), 0, 2),
        words.Relu(words.Xor(a, b, 0, 3), 0, 3),
    )
    condition = words.AtLeast(words.All((b, words.Equal(a, b))), 1)
    partition = Partition(8, words.WeightedSum(parts, (1, 2, 1), 0, 0, 10), (4,), (condition,))
    start = prior.Prior(
        3,
        (
            prior.Spread(range(1), 2),
            prior.RotateBit(1, (0,), words.Field(1), (None, 0.5)),
            prior.UserUnitary(range(2, 3), cirq.FrozenCircuit(cirq.H(cirq.LineQubit(0)))),
        ),
    )
    chosen = frozenset([1])
    steps = (
        start,
        grover.RotateByClass((0.1, 0.2)),
        grover.Repeat(grover.AmplifiedRound((0.1, 0.2)), 2),
        grover.Repeat(grover.GroverRound(chosen, 0), 3),
        grover.NegateClasses(chosen, 0),
        grover.TickClasses(chosen),
        grover.Reflect(None, True),
        grover.ExtraGate("phase", (0,), 0.25),
    )
    return grover.GroverProgram(partition, 1, steps, ("outcome", "flag"))


def written(node):
    writer = Writer()
    return json.loads(json.dumps({"node": writer.write(node), "words": writer.words}))


def read(data):
    return Reader(data["words"], 8).read(data["node"])


def test_the_stored_form_stays_as_it_was_and_reads_back():
    stored = json.loads(STORED.read_text())
    assert written(program()) == stored
    assert read(stored) == program()


def test_renaming_a_class_and_its_fields_changes_no_stored_data(monkeypatch):
    before = written(grover.Reflect(2, True))
    renamed = dataclasses.make_dataclass("Diffuse", ["switch", "includes_flag"], frozen=True)
    monkeypatch.setitem(TAGS, "Reflect", (renamed, TAGS["Reflect"][1]))
    assert written(renamed(switch=2, includes_flag=True)) == before
    assert read(before) == renamed(switch=2, includes_flag=True)


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_every_node_of_the_ir_has_a_tag_and_every_field_a_key():
    own = {kind for kind in descendants(words.Word) if kind.__module__.startswith("qprob.")}
    nodes = set(filter(dataclasses.is_dataclass, own))
    for union in (grover.Step, grover.Round, prior.PriorStep):
        nodes.update(typing.get_args(union))
    assert nodes - {kind for kind, _ in TAGS.values()} == set()
    for tag in TAGS.keys() - {"UserCircuit"}:
        assert list(tags.field_names(tag)) == TAGS[tag][1].split()


@pytest.mark.parametrize("known", ['"Spread"', '"Relu"', '"half_turns"'])
def test_a_tag_or_a_key_of_a_later_release_is_refused(known):
    with pytest.raises(UnknownTag, match=r"unknown .* 'Later'\. Upgrade"):
        read(json.loads(STORED.read_text().replace(known, '"Later"')))
