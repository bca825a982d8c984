"""Numbers mean the same whichever library hands them over."""

import array
import collections
import datetime
import json
import warnings
from decimal import Decimal
from fractions import Fraction

import cirq
import numpy as np
import pandas as pd
import pytest
from meaning import labelled, probabilities
from pytest import approx
from scipy import sparse

from qprob import Boltzmann, InputWarning, Proportional, QProbError, Spec

P = Spec.from_probabilities
ROW = [0, 1, 0, 3]


FORMS = {
    **{kind.__name__: kind(ROW) for kind in (tuple, collections.deque, np.array, pd.Series)},
    **{kind.__name__: list(map(kind, ROW)) for kind in (Fraction, Decimal, np.float32, np.int8)},
    **{kind: np.array(ROW, kind) for kind in ("float16", "longdouble", "uint64", "object")},
    **{kind: pd.Series(ROW, dtype=kind) for kind in ("Int64", "Float32", "Sparse[float]")},
    **{
        f"{layout}_{kind}": getattr(sparse, f"{layout}_{kind}")(np.array([ROW], float))
        for layout in ("csr", "csc", "coo", "dok", "lil")
        for kind in ("array", "matrix")
    },
    "sparse vector": sparse.coo_array(np.array(ROW)),
    "sparse column": sparse.csr_array(np.array([ROW]).T),
    "array module": array.array("d", ROW),
    "values of a dict": dict(enumerate(ROW)).values(),
    "data frame": pd.DataFrame({"n": ROW}),
    "index": pd.Index(ROW),
    "nothing masked": np.ma.array(ROW),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_row_in_any_form(form):
    row = FORMS[form]
    for spec in (
        P(row),
        Spec.from_values(row, None, Proportional()),
        Spec.from_ranges(4, None, row),
        Spec.from_values([5, 6, 7, 8], weights=row),
    ):
        assert probabilities(spec) == approx([0, 0.25, 0, 0.75])


def test_a_sparse_table_is_joint_and_a_long_sparse_row_is_never_listed():
    assert labelled(P(sparse.csr_array([[0, 1], [3, 0]])))[1, 0] == 0.75
    spec = P(sparse.coo_array(([1, 3], ([0, 0], [5, 2**30])), shape=(1, 2**31)))
    assert spec.size == 2**31
    totals = {spec.describe_class(i): t for i, t in enumerate(spec.target().totals) if t}
    assert totals == {"outcome 5": 0.25, f"outcome {2**30}": 0.75}


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_round_off_is_zero(kind):
    coin = np.array([0.5, 0.5] + [0] * 9, kind)
    three = np.fft.ifft(np.fft.fft(coin) ** 3).real
    assert three.min() < 0
    for spec in (P(three), P(pd.Series(three)), Spec.from_ranges(11, None, weights=three)):
        assert probabilities(spec)[:4] == approx([1 / 8, 3 / 8, 3 / 8, 1 / 8])
        assert probabilities(spec)[4:].tolist() == [0] * 7


@pytest.mark.parametrize("row", [[1, -1e-9], [1e-20, -1e-21], [1e18, -1], [-1e-18, 0]])
def test_a_real_negative_is_refused(row):
    with pytest.raises(QProbError, match="zero or more"):
        P(row)


@pytest.mark.parametrize("bins", [None, 2, [0.5, 1.5, 2.5]])
def test_masked_samples_are_not_counted(bins):
    samples = np.ma.masked_equal([1, 2, 2, -999], -999)
    assert probabilities(Spec.from_samples(samples, bins)) == approx([1 / 3, 2 / 3])


def test_a_sample_with_a_masked_part_is_not_counted():
    rows = np.ma.masked_invalid([[0, 1], [0, np.nan], [1, 1]])
    assert labelled(Spec.from_samples(rows)) == {(0, 1): 0.5, (1, 1): 0.5}


def test_masked_entries_are_not_admissible():
    row = np.ma.masked_equal([1, 999, 1, 2], 999)
    assert probabilities(P(row)).tolist() == [0.25, 0, 0.25, 0.5]
    values = Spec.from_values(row, 2, Boltzmann(1), mask=[1, 1, 1, 0])
    assert probabilities(values).tolist() == [0.5, 0, 0.5, 0]
    assert probabilities(P([1, 1, 2], mask=np.ma.array([1, 1, 1], mask=[0, 0, 1]))).tolist() == [
        0.5,
        0.5,
        0,
    ]
    assert probabilities(P([[1, 1], [1, 3]], mask=[[1, 0], [0, 1]])).tolist() == [0.25, 0, 0, 0.75]


@pytest.mark.parametrize(
    ("samples", "bins"),
    [
        (pd.Series([1.0, 2, 3]).pct_change(), 2),
        (pd.Series([1.0, 2, 3]).pct_change(), None),
        (pd.Series([1, None], dtype="Int64"), 2),
        (pd.Series(["a", None], dtype="string"), None),
        (pd.Series(pd.to_datetime(["2024-01-01", None])).astype("M8[ns]"), None),
        ([1, None], 2),
        (np.array([[1, 2], [1, np.nan]]), None),
        (list(np.ma.masked_equal([1, 2], 2)), None),
    ],
)
def test_a_missing_sample_is_to_be_dropped(samples, bins):
    with pytest.raises(QProbError, match="Drop it"):
        Spec.from_samples(samples, bins)


def test_samples_of_single_precision_are_labelled_as_written():
    assert labelled(Spec.from_samples(np.float32([0.1, 0.7]))) == {0.1: 0.5, 0.7: 0.5}


@pytest.mark.parametrize("state", [[0.6, 0.8j], np.complex64([0.6, 0.8]), {"a": 1j}])
def test_amplitudes_are_told_from_probabilities(state):
    with pytest.raises(QProbError, match="For amplitudes, give their squared moduli"):
        P(state)


def copy_circuit():
    a, b, c, d = cirq.LineQubit.range(4)
    return cirq.Circuit(cirq.CX(a, c), cirq.CX(b, d)), [a, b], [c, d]


@pytest.mark.parametrize(
    "make",
    [
        lambda **options: P([0, 1, 2, 3], **options),
        lambda **options: Spec.from_values([0, 1, 2, 3], None, Proportional(), **options),
        lambda **options: Spec.from_ranges(4, None, rule=Proportional(), **options),
        lambda **options: Spec.from_expression("a", {"a": 2}, None, Proportional(), **options),
        lambda **options: Spec.from_network([([1], 0)], {"a": 2}, None, Proportional(), **options),
        lambda **options: Spec.from_circuit(*copy_circuit(), None, Proportional(), **options),
    ],
)
def test_a_series_as_mask_goes_by_its_index(make):
    flags, wanted = [True, False, True, True], approx([0, 0.25, 0, 0.75])
    assert probabilities(make(mask=pd.Series(flags, [3, 2, 1, 0]))) == wanted
    assert probabilities(make(mask=pd.Series(flags, list("dcba")), labels=list("abcd"))) == wanted


def test_a_data_frame_as_mask_goes_by_its_rows_and_columns():
    table = pd.DataFrame([[1, 2], [3, 4]], index=["a", "b"], columns=["x", "y"])
    mask = (table != 2).loc[["b", "a"], ["y", "x"]]
    assert probabilities(P(table, mask=mask)) == approx([1 / 8, 0, 3 / 8, 4 / 8])


def test_a_rule_may_use_the_methods_of_one_float():
    spec = Spec.from_values([0.5, 1, 2], None, lambda level: float(level.is_integer()))
    assert probabilities(spec).tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize("layout", [sparse.dok_array, sparse.csr_array])
def test_a_sparse_qubo_keeps_a_variable_that_has_no_weight(layout):
    spec = Spec.from_qubo(layout(np.array([[1, 0, 2], [0, 0, 0], [0, 0, 4]])))
    assert [spec.value_of(x) for x in range(8)] == [0, 4, 0, 4, 1, 7, 1, 7]


def test_one_range_serves_every_column_of_samples():
    rows = np.array([[1, 2], [2, 2], [3, 1], [9, 1]])
    counts = np.histogram2d(*rows.T, 2, [(0, 4), (0, 4)])[0]
    assert probabilities(Spec.from_samples(rows, 2, range=(0, 4))) == approx(counts.ravel() / 3)


def test_times_in_nanoseconds_are_labelled_as_times():
    spec = Spec.from_samples(np.array(["2024-01-02", "2024-01-01"], "M8[ns]"))
    assert list(spec.labels) == [datetime.datetime(2024, 1, day) for day in (1, 2)]


def test_labels_are_a_sequence():
    labels = P([[1, 0], [2, 5]], labels=[["cold", "warm"], ["wet", "dry"]]).labels
    assert list(labels) == [("cold", "wet"), ("cold", "dry"), ("warm", "wet"), ("warm", "dry")]
    assert (len(labels), labels[-1]) == (4, ("warm", "dry"))


@pytest.mark.parametrize(
    ("counts", "size", "outcomes", "unseen"),
    [
        ({"10110101": 1, "11000011": 3}, 256, [181, 195], "00000001"),
        ({"1 10": 1, "0 11": 3}, 8, [6, 3], "0 01"),
        ({"0b110": 1, "0b11": 3}, 8, [6, 3], "0b001"),
        ({"0x1a": 1, "0x3": 3}, 32, [26, 3], "0x1"),
        ({"0x0a": 1, "0x03": 3}, 256, [10, 3], "0x1"),
        ({"0" * 40: 1, "1" * 40: 3}, 2**40, [0, 2**40 - 1], "0" * 39 + "1"),
    ],
)
def test_keys_can_be_the_bits_of_the_register(counts, size, outcomes, unseen):
    made = P(counts, keys="bits")
    for spec in (made, Spec.from_dict(json.loads(json.dumps(made.to_dict())))):
        assert spec.size == size
        assert [spec.label(outcome) for outcome in [*outcomes, 1]] == [*counts, unseen]
        totals = {spec.describe_class(i): t for i, t in enumerate(spec.target().totals) if t}
        assert totals == dict(zip(counts, [0.25, 0.75], strict=True))


def test_bit_strings_are_labels_by_default_but_not_silently():
    for make in (
        lambda **keys: P({"11": 3, "00": 1}, **keys),
        lambda **keys: Spec.from_samples(["11", "00", "11", "11"], **keys),
    ):
        with pytest.warns(InputWarning, match="--keys bits") as caught:
            assert make().size == 2
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            assert labelled(make(keys="labels")) == {"11": 0.75, "00": 0.25}
            assert probabilities(make(keys="bits")).tolist() == [0.25, 0, 0, 0.75]
            Spec.from_dict(make(keys="labels").to_dict())
            P({"00": 1, "01": 1, "10": 1})  # The register reads these as they are.


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        ({"01": 1, "up": 1}, {}, "'up' is no bit string"),
        ({10: 1, 11: 1}, {}, "10 is no bit string"),
        ({"01": 1, "0b1": 1}, {}, "the same bits"),
        ({"1" * 63: 1}, {}, "limit is 62"),
        ({"11": -1}, {}, r"probabilities\['11'\] is -1"),
        ({"11": 1}, {"size": 2}, "size"),
        ([1, 2], {}, "needs a bit string"),
        ({"1": 1}, {"keys": "bit"}, "Did you mean 'bits'"),
    ],
)
def test_bad_bit_keys(counts, options, words):
    with pytest.raises(QProbError, match=words):
        P(counts, **{"keys": "bits"} | options)
