import contextlib
import itertools
import random
import re
import tomllib
import warnings

import numpy as np
import pytest
from command import ROOT, refuse
from prior_meaning import meaning

from qprob import InputWarning, QProbError, Spec
from qprob.core.errors import LimitError, SpecError

SPECS = ROOT / "benchmarks" / "specs"
GARDEN = (SPECS / "garden.bif").read_text()

HEAD = """network tiny { }
variable a { type discrete [ 2 ] { no, yes }; }
variable b { type discrete [ 3 ] { low, mid, high }; }
probability ( a ) { table 0.25, 0.75; }
"""
ROWS = "probability ( b | a ) {\n (no) 0.5, 0.5, 0;\n (yes) 0.1, 0.2, 0.7;\n}\n"
JOINT = [0.125, 0.125, 0, 0, 0.075, 0.15, 0.525, 0]


def load(tmp_path, text, name="net.bif", encoding="utf-8"):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    return Spec.load(path)


def test_a_network_is_its_spec_in_toml():
    wanted = meaning(tomllib.loads((SPECS / "garden.toml").read_text()))
    spec = Spec.load(SPECS / "garden.bif").given("slugs == 'yes' and hose == 'no'")
    chances = spec.target().outcome_probabilities()
    columns = spec.fields_of(np.flatnonzero(chances))
    keys = zip(
        *(columns[name] for name in ("season", "rain", "hose", "soil", "slugs")), strict=True
    )
    found = dict(zip(keys, chances[chances > 0], strict=True))
    assert found == pytest.approx(dict(zip(wanted.keys, wanted.probabilities, strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        HEAD + ROWS,
        ROWS + HEAD,
        (HEAD + ROWS).replace(",", " ").replace("|", ""),
        re.sub(r"\b(a|b|no|yes|low|mid|high|tiny)\b", r'"\1"', HEAD + ROWS),
        re.sub(r"\s*([][(){},;|])\s*", r"\1", HEAD + ROWS),
        (HEAD + ROWS).replace(";\n}", "\n}").replace("}\n", "};\n").replace("table", "TABLE"),
        HEAD + "probability ( b | a ) { table 0.5 0.1 0.5 0.2 0 0.7; }",
        HEAD + "probability ( b | a ) { table .5, .5, 0, 1e-1, 2E-1, 0.7; }",
        HEAD + "probability ( b | a ) { (yes) 0.1, 0.2, 0.7; default 0.5, 0.5, 0; }",
        "// A { comment\n/* and\n another; */" + HEAD.replace("\n", "// (\n") + ROWS,
        (HEAD + ROWS).replace("{ t", '{ property "at = (1, 2); }" ; property http://a.b/{c ; t'),
    ],
)
def test_each_way_of_writing_a_network_reads_alike(tmp_path, text):
    for name in ("net.bif", "net.txt"):
        spec = load(tmp_path, text, name)
        assert spec.target().outcome_probabilities() == pytest.approx(JOINT)
        assert spec.fields_of(0b1_10) == {"a": "yes", "b": "high"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_alike_in_any_encoding_spacing_and_line_ends(tmp_path, encoding):
    text = GARDEN.replace("summer", "\N{LATIN SMALL LETTER E WITH ACUTE}t\xe9")
    wanted = load(tmp_path, text).to_dict()
    for end, space in itertools.product(["\n", "\r\n", "\r"], [" ", "\t", " \N{NO-BREAK SPACE}"]):
        variant = text.replace(" ", space).replace("\n", f" // note{end}")
        assert load(tmp_path, variant, encoding=encoding).to_dict() == wanted


def test_names_come_back_as_they_were_given(tmp_path):
    text = (HEAD + ROWS).replace("low, mid, high", ">=7.5, Asy/Patchy, very high")
    spec = load(tmp_path, re.sub(r"\bb\b", "X-ray", text)).given("`X-ray` != '>=7.5'")
    assert spec.fields_of([1, 2])["X-ray"].tolist() == ["Asy/Patchy", "very high"]
    assert spec.target().masses == pytest.approx([0.8])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5, 0.5, 0;", "0.5, 0.5;", "line 6: this entry of b has 2 probabilities, and needs 3"),
        ("(yes)", "(yess)", "line 7: a has an unknown state 'yess'. Did you mean 'yes'"),
        ("(yes)", "(no)", "line 7: .* given before"),
        ("(yes)", "(yes, no)", "line 7: this row names 2 states for 1 parents"),
        (" (yes) 0.1, 0.2, 0.7;\n", "", r"line 5: b has no probabilities for \(yes\)"),
        ("b | a", "b | c", "line 5: unknown variable 'c'"),
        ("b | a", "b | b", "line 5: this block names a variable twice"),
        ("( a ) { table", "( a | b ) { default", "cycle: . depends on . depends on"),
        ("probability ( a ) { table 0.25, 0.75; }", "", "line 2: a has no probabilities"),
        ("[ 3 ]", "[ 4 ]", "line 3: b lists 3 states, and declares 4"),
        ("mid", "low", "line 3: b lists a state twice"),
        ("variable b", "variable a", "line 3: the variable a is declared twice"),
        ("discrete [ 3 ]", "continuous", "line 3: b is not discrete"),
        ("0.25", "-0.25", "line 4: '-0.25' stands where a probability"),
        ("0.7;\n}", "0.7", "the file ends"),
        ("network", "<?xml", "XML"),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(SpecError, match=f"net.bif: .*{message}"):
        load(tmp_path, (HEAD + ROWS).replace(old, new))


def test_a_row_that_does_not_sum_to_one_is_scaled_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="line 4: some probabilities of a do not sum to 1"):
        spec = load(tmp_path, HEAD.replace("0.25, 0.75", "25, 75") + ROWS)
    assert spec.target().outcome_probabilities() == pytest.approx(JOINT)


def test_a_huge_table_is_refused_before_it_is_made(tmp_path):
    names = [f"v{i}" for i in range(60)]
    text = "".join(f"variable {name} {{ type discrete [2] {{ x, y }}; }}" for name in names)
    with pytest.raises(LimitError, match="probabilities of v0"):
        load(tmp_path, f"{text} probability ( {' '.join(names)} ) {{ default 0.5 0.5; }}")


def test_evidence_on_the_command_line_is_checked():
    path = SPECS / "garden.bif"
    assert "unknown state 'damb'" in refuse("compile", path, "--given", "soil == 'damb'")
    both = "--given", "soil == 'dry'", "--given", "soil == 'wet'"
    assert "probability zero" in refuse("compile", path, *both)


@pytest.mark.slow
def test_any_damage_is_read_or_refused(tmp_path):
    rng, tokens = random.Random(0), re.findall(r"[\w.]+|\S", GARDEN)
    junk = [*tokens, '"', "/*", "//", "default", "property", "1e999", "nan", "0", "\0", "`", '""']
    read = 0
    for _ in range(600):
        damaged = list(tokens)
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(damaged))
            damaged[place : place + rng.choice([0, 1, 1, 9])] = rng.sample(junk, rng.randint(0, 1))
        with contextlib.suppress(QProbError), warnings.catch_warnings(action="ignore"):
            read += load(tmp_path, " ".join(damaged)).target().totals.sum() == 1
    assert read > 20
