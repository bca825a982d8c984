"""The options and warnings for data files, through the commands."""

import json
import re

import pytest
from command import EXAMPLES, as_json, invoke, refuse, succeed


def test_row_picks_a_state(tmp_path):
    (table := tmp_path / "q.csv").write_text("state,left,right\n0,1.0,0.0\n1,0.0,1.0\n")
    assert "--row 0" in refuse("run", table)
    succeed("run", table, "--row", 1, "--repetitions", 50, "--output", tmp_path / "out.csv")
    assert re.search(r"^1,right,50,", (tmp_path / "out.csv").read_text("utf-8-sig"), re.MULTILINE)


@pytest.mark.slow
def test_bit_strings_warn_until_keys_says_what_they_are(tmp_path):
    (counts := tmp_path / "counts.csv").write_text("bits,count\n11,900\n00,100\n")
    circuit = tmp_path / "circuit.json"
    for options, warned, labels in [
        ((), True, {"0": "11", "1": "00"}),
        (("--keys", "bits"), False, {"00": "00", "11": "11"}),
    ]:
        done = invoke("compile", counts, "--output", circuit, *options)
        assert bool(re.match("warning: .*--keys bits", done.stderr)) == warned
        assert json.loads(circuit.read_text())["labels"] == labels


def test_grids_and_counts_may_be_utf_16_in_capitals(tmp_path):
    spec = EXAMPLES / "q-row.toml"
    (grid := tmp_path / "chip.toml").write_text("Rows = 2\nColumns = 3\n", "utf-16")
    counted = json.dumps(as_json("count", spec, "--precision", 0, "--seed", 1))
    (counts := tmp_path / "counts.json").write_text(
        re.sub(r'"\w+":', lambda key: key[0].upper(), counted), "utf-16"
    )
    report = as_json("compile", spec, "--device", grid, "--counted", counts, "--method", "direct")
    assert report["device"] == "chip"
