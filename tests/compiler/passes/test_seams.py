"""Keeping the seams of a Grover circuit does not change its output."""

import numpy as np
import pytest

import qprob
from qprob.backends.qsim.statevector import Noiseless
from qprob.compiler.passes import seams
from qprob.compiler.synthesis.grover import synthesise

RANGES = qprob.Spec.from_ranges(100, [3, 40], weights=[400, 1, 8])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")
@pytest.mark.parametrize("method", ["amplified", "sequential"])
@pytest.mark.parametrize("device", ["willow", "weber"])
def test_seams_keep_the_output(monkeypatch, tmp_path, method, device):
    # Loops are rotated in one way with seams and in another without, which test_loops.py covers.
    monkeypatch.setattr(synthesise, "rotate_runs", lambda blocks, native: None)
    monkeypatch.setattr(synthesise, "rotate_loops", lambda blocks: None)
    plain = qprob.compile(RANGES, device=device, method=method).compiled.native
    monkeypatch.setattr(seams, "_MOST_WORK_WITHOUT_SEAMS", 0)
    program = qprob.compile(RANGES, device=device, method=method)
    sewn = program.compiled.native
    assert sewn.seams and not plain.seams
    if method == "amplified":  # A lone first round of sequential cannot use that the tick is known.
        assert sewn.two_qubit_gates == plain.two_qubit_gates
    expected, found = (Noiseless(n.circuit).distribution.probabilities for n in (plain, sewn))
    np.testing.assert_allclose(found, expected, atol=1e-5)

    program.save(tmp_path / "sewn.qprob")
    assert qprob.Program.load(tmp_path / "sewn.qprob").compiled.native.seams == sewn.seams
