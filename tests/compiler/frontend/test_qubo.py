import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from random_functions import every_action, spec_values

from qprob import QProbError, Spec

MATRIX = np.random.default_rng(0).integers(-9, 9, (5, 5)) / 4
BITS = every_action(dict.fromkeys(range(5), 1))
ENERGIES = np.einsum("ni,ij,nj->n", BITS, MATRIX, BITS).tolist()


@pytest.mark.parametrize(
    "qubo",
    [
        MATRIX,
        MATRIX.tolist(),
        scipy.sparse.csr_array(MATRIX),
        dict(reversed(list(np.ndenumerate(MATRIX)))),
        {("vwxyz"[i], "vwxyz"[j]): weight for (i, j), weight in np.ndenumerate(MATRIX)},
        pd.DataFrame(MATRIX, list("vwxyz"), list("vwxyz"))[::-1],
    ],
    ids=range(6),
)
def test_every_form_gives_the_quadratic_form(qubo):
    spec = Spec.from_qubo(qubo, 3, weights=[1, 0, 0])
    assert spec_values(spec) == ENERGIES
    assert Spec.from_dict(spec.to_dict()).partition() == spec.partition()


def test_variables_name_the_fields():
    qubo = {("oslo", (0, 1)): 1, ("new york", -3): 2, (3, "x3"): 0}
    spec = Spec.from_qubo(qubo, admissible="oslo == 1")
    assert list(spec.fields) == ["oslo", "x0_1", "new york", "x_3", "x3_", "x3"]
    assert spec.fields_of(0b101000)["xnew_york"] == 1 == spec.fields["xnew_york"]
    with pytest.raises(KeyError):
        spec.fields["xnew"]
    for name in ("`new york`", "xnew_york"):
        assert spec.given(f"{name} == 1").ordering().class_of(0b101000) == 0
        assert spec.given(f"{name} == 0").ordering().class_of(0b101000) == -1


@pytest.mark.slow
def test_a_dense_matrix_of_floats_may_fill_the_register():
    matrix = np.random.default_rng(1).normal(size=(62, 62))
    spec = Spec.from_qubo(matrix, [0], precision=0.5)
    assert abs(spec.value_of(2**62 - 1) - matrix.sum()) <= spec.precision + 1e-9 <= 0.5


@pytest.mark.parametrize(
    ("qubo", "message"),
    [
        ({}, "empty"),
        ([], "empty"),
        ([[1, 2, 3]], "square"),
        ({0: 1}, "Give pairs"),
        ({(0, 1): "x0"}, "not text"),
        ({(0, 1): float("nan")}, "is nan"),
        (np.eye(1025), "number of variables"),
        (scipy.sparse.eye_array(10**6), "number of variables"),
    ],
    ids=range(8),
)
def test_a_faulty_qubo_is_refused(qubo, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_qubo(qubo)
