import contextlib
import json
import math
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from command import ROOT, refuse
from hypothesis import given, settings
from hypothesis import strategies as st
from meaning import distribution, labelled, probabilities
from pytest import approx

import qprob
from qprob import QProbError, Spec

TOML = """# Three cafés.
labels = ["é", "b", "c"]
[values]
table = [0, 1, 3]
[classes]
count = 2
[distribution]
rule = "epsilon_greedy"
epsilon = 0.3
"""
JSON = json.dumps(tomllib.loads(TOML), indent=1, ensure_ascii=False)
WANTED = {"é": 0.1, "b": 0.1, "c": 0.8}


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"), [("s.toml", TOML), ("s.json", JSON)], ids=["toml", "json"]
)
class TestForms:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    @pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
    def test_encodings_and_line_ends(self, name, text, encoding, end, tmp_path):
        path = write(tmp_path / name, text.replace("\n", end), encoding)
        assert labelled(Spec.load(path)) == approx(WANTED)

    def test_letter_case(self, name, text, tmp_path):
        text = text.replace("epsilon_greedy", "Epsilon-\uff27reedy").replace("table", "TABLE")
        path = write(tmp_path / name.upper(), text.replace("distribution", "Distribution"))
        assert labelled(Spec.load(path)) == approx(WANTED)

    def test_no_telling_name(self, name, text, tmp_path):
        assert labelled(Spec.load(write(tmp_path / f"{name}.txt", text))) == approx(WANTED)

    @settings(max_examples=150)
    @given(st.integers(0, 200), st.integers(0, 4), st.text("[]{}\"'=,.:\\\n\0 -e19", max_size=3))
    def test_any_slip_is_read_or_refused(self, name, text, tmp_path, place, length, slip):
        path = write(tmp_path / name, text[:place] + slip + text[place + length :])
        with contextlib.suppress(QProbError):
            assert probabilities(Spec.load(path)).sum() == approx(1)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("[1, 3]", {0: 0.25, 1: 0.75}),
        ('{"sun": 1, "rain": 3}', {"sun": 0.25, "rain": 0.75}),
        ('{"distribution": {"weights": {"x": 1, "y": 3}}}', {"x": 0.25, "y": 0.75}),
        ('{"distribution": {"probabilities": {"2": 3, "0": 1}}}', {0: 0.25, 1: 0, 2: 0.75}),
    ],
)
def test_short_forms(text, wanted, tmp_path):
    assert labelled(Spec.load(write(tmp_path / "s.json", text))) == approx(wanted)


def test_bit_strings_are_labels_with_a_warning(tmp_path):
    path = write(tmp_path / "s.json", '{"distribution": {"probabilities": {"00": 3, "11": 1}}}')
    with pytest.warns(qprob.InputWarning, match="keys"):
        assert labelled(Spec.load(path)) == approx({"00": 0.75, "11": 0.25})


@pytest.mark.parametrize(
    "name", ["dense-16", "linear-512", "needles-256", "qtable-16", "qtable-64", "ranges-1000"]
)
def test_the_benchmark_specs(name):
    path = ROOT / "benchmarks" / "specs" / f"{name}.toml"
    spec = Spec.load(path)
    data = {"size": spec.size, **tomllib.loads(path.read_text())}
    assert probabilities(spec) == approx(distribution(data), abs=1e-15)


def test_version_1_is_read_and_written():
    path = Path(__file__).with_name("spec-v1.json")
    spec = Spec.load(path)
    assert labelled(spec) == approx({"up": 0.1, "down": 0, "left": 0.45, "right": 0.45})
    assert spec.to_dict() == json.loads(path.read_text())


def test_sorting_the_keys_of_a_saved_spec_keeps_the_order_of_its_fields(tmp_path):
    data = Spec.from_expression("z", {"z": 1, "a": 1}, weights=[1, 4]).to_dict()
    path = write(tmp_path / "s.json", json.dumps(data, sort_keys=True))
    assert probabilities(Spec.load(path)) == approx([0.1, 0.1, 0.4, 0.4])


def test_a_data_file_is_found_from_its_spec(tmp_path, monkeypatch):
    write(tmp_path / "data" / "q.csv", "action;old;new\nleft;9;-1,5\nright;0;-0,5\n")
    values = "[values]\nfile = '..\\data\\q.csv'\ncolumn = \"New\"\n"
    path = write(tmp_path / "specs" / "s.toml", values + TOML[TOML.index("[dist") :])
    monkeypatch.chdir(tmp_path)
    assert labelled(Spec.load(path)) == approx({"left": 0.15, "right": 0.85})
    assert labelled(Spec.load("specs/s.toml", column=2)) == approx({"left": 0.85, "right": 0.15})


@pytest.mark.parametrize("source", ['file = "v.csv"', f"table = {[2**60 + i for i in range(3)]}"])
def test_integers_above_2_to_the_53_stay_apart_from_file_to_samples(source, tmp_path):
    write(tmp_path / "v.csv", "\n".join(str(2**60 + i) for i in range(3)))
    rule = '[classes]\ncount = 2\n[distribution]\nrule = "boltzmann"\ntemperature = 1'
    program = qprob.compile(write(tmp_path / "s.toml", f"[values]\n{source}\n{rule}"))
    low = 1 / (1 + 2 * math.e)
    wanted = {0: low, 1: low * math.e, 2: low * math.e}
    assert program.run(40_000, seed=0).probabilities() == approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", TOML.replace("= 2", "=\xa02"), r"(at line 6, column 8), near 'count =\xa02'"),
        ("s.toml", TOML.replace("0.3", "0,3"), "not valid TOML"),
        ("s.toml", TOML.replace("count", "cont"), "unknown key 'cont'. Did you mean 'count'?"),
        ("s.toml", TOML.replace("3]", "nan]"), "values[2] is nan. Give a finite number."),
        ("s.toml", TOML.replace("3]", "1979-05-27]"), "values[2] is datetime.date"),
        ("s.toml", TOML.replace("table = [0, 1, 3]", 'file = "no.csv"'), "no.csv: cannot read"),
        ("s.toml", TOML.replace("[classes]", 'column = "q"'), "misplaced in [values]"),
        ("s.toml", TOML.replace("[values]", "[values]\nsheet = 1"), "this spec names none"),
        ("s.toml", "size = 4", "there is no [distribution]"),
        ("s.json", '{"size": 1, "size": 2}', "the key 'size' stands twice"),
        ("s.json", '{"size": 1,\n}', "line 2"),
        ("s.json", '{"sise": 4, "temperature": 1}', "Did you mean 'size'"),
        ("s.yaml", "distribution:\n  weights: [1, 2, 3]", "Write the spec as TOML or JSON"),
        ("s.json", '[{"name": "a", "p": 1}]', "a list of records"),
        ("s.json", "3", "Give a table with keys"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_the_output_alone(name, text, message, tmp_path):
    path, output = write(tmp_path / name, text), write(tmp_path / "circuit.json", "old")
    answer = refuse("compile", path, "--output", output)
    assert answer.startswith(f"error: {path}: ") and message in answer
    assert output.read_text() == "old"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "absent.toml"}, "absent.toml: cannot read the file"),
        ({"path": "."}, "cannot read the file"),
        ({"path": [1, 2]}, "Give the name of a file"),
        ({"column": "cuont"}, "Did you mean 'count'"),
        ({"column": 0}, "1 or more"),
        ({"label": "count"}, "Name another as labels"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"empty": "zeros"}, "Did you mean 'zero'"),
        ({"delimiter": ";;"}, "one character"),
        ({"header": "yes"}, "true or false"),
    ],
)
def test_bad_options(options, message, tmp_path):
    with pytest.raises(QProbError, match=message):
        Spec.load(**{"path": write(tmp_path / "d.csv", "k,count\na,1\nb,2")} | options)


@pytest.mark.slow
def test_specs_of_every_kind_are_read_without_the_heavy_libraries():
    script = """
import sys, qprob
for path in sys.argv[1:]:
    spec = qprob.Spec.load(path)
    if spec.has_exact_sizes:
        spec.target()
print(sorted({"cirq", "pandas", "scipy", "sympy"} & set(sys.modules)))
"""
    paths = sorted((ROOT / "benchmarks" / "specs").iterdir())
    # A density is named by its SciPy family.
    paths = [path for path in paths if b"family" not in path.read_bytes()]
    paths = [path for path in paths if path.suffix != ".onnx"]  # A model alone is no spec.
    assert subprocess.check_output([sys.executable, "-c", script, *paths]).strip() == b"[]"
