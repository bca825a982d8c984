"""Toffolis in one round of `amplified`, at the widest and the narrowest that qprob offers."""

from pathlib import Path

import qprob

SPECS = Path(__file__).parent / "specs"
NAMES = ("linear-30", "linear-huge", "quadratic-18", "maxcut-24", "delivery-15", "network-16")

if __name__ == "__main__":
    print("| Spec | Qubits | Toffolis | Value | Comparisons | Reflection | Rotations | Narrowest |")
    print("|---|" + "---:|" * 7)
    for path in [*(SPECS / f"{name}.toml" for name in NAMES), SPECS / "sat-20.cnf"]:
        cost = qprob.estimate(path)
        narrowest = "{toffolis:,} on {logical_qubits}".format(**cost.trade_off[-1])
        print("|", " | ".join([path.stem, *map(str, cost.round.values()), narrowest]), "|")
