"""What a verification found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from ..reporting.tables import Table, Tabular

VERSION = 1
"""The version of the JSON. Adding a key does not change it."""

Verdict = Literal["right", "wrong", "inconclusive"]


@dataclass(frozen=True)
class Check:
    """One part of a circuit, held against what it should do.

    Attributes:
        part: What was checked.
        how: On what, in words.
        error: The distance that was found, or None if the check broke off.
        allowed: The greatest distance that passes.
        inputs: The values of the register that the part was run on.
        exhaustive: Whether those were all that can reach it.
        fault: What is wrong, in words. Empty unless the part was shown to be wrong.
        doubt: Why the check could not decide, in words. Empty if it did.
        on_outcomes: Whether the inputs are outcomes, as for an oracle or the whole output.
    """

    part: str
    how: str
    error: float | None
    allowed: float
    inputs: int = 0
    exhaustive: bool = True
    fault: str = ""
    doubt: str = ""
    on_outcomes: bool = False

    @property
    def passed(self) -> bool:
        """Whether the part was shown to be right."""
        return not (self.fault or self.doubt)


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """What `Program.verify` returns. It is true if the circuit is right, and prints as a table.

    Attributes:
        checks: What was checked, in order, up to the first fault.
        inputs: The outcomes that each oracle was run on, or that `direct` was compared on.
        total_variation: The distance of the noiseless output from the target, as the circuit's
            gates give it. None for a Grover circuit that was not run on every input, or whose
            class sizes are counted.
        planned_total_variation: What the compiler's plan or fit says of that distance.
    """

    checks: tuple[Check, ...]
    inputs: int
    total_variation: float | None
    planned_total_variation: float

    @property
    def verdict(self) -> Verdict:
        """The answer: "right", "wrong" or "inconclusive".

        It is inconclusive if no check found a fault, but one could not follow the gates.
        """
        if any(check.fault for check in self.checks):
            return "wrong"
        return "right" if self.verified else "inconclusive"

    @property
    def verified(self) -> bool:
        """Whether every check passed. False if the verdict is "wrong" or "inconclusive"."""
        return all(check.passed for check in self.checks)

    @property
    def exhaustive(self) -> bool:
        """Whether every check that was made took every input."""
        return all(check.exhaustive for check in self.checks)

    def __bool__(self) -> bool:
        return self.verified

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON data, with its version."""
        verdict = {
            "verdict": self.verdict,
            "verified": self.verified,
            "exhaustive": self.exhaustive,
        }
        checks = [dataclasses.asdict(check) for check in self.checks]
        return {"version": VERSION, **verdict, **vars(self), "checks": checks}

    def tables(self) -> list[Table]:
        rows = [
            (
                check.part,
                check.how,
                "" if check.error is None else f"{check.error:.2g}",
                f"{check.allowed:.2g}",
            )
            for check in self.checks
        ]
        notes = [f"Wrong: {check.part}: {check.fault}" for check in self.checks if check.fault]
        notes += [f"Undecided: {check.part}: {check.doubt}" for check in self.checks if check.doubt]
        planned = f"{self.planned_total_variation:.3g} planned"
        if self.total_variation is not None:
            source = "from the gates" if self.exhaustive else "estimated from the gates"
            notes.append(f"Total variation: {self.total_variation:.3g} {source}, {planned}.")
        elif self.verified:
            notes.append(f"Total variation: {planned}.")
        extent = "every input" if self.exhaustive else f"a sample of {self.inputs:,} outcomes"
        title = {
            "right": f"Verified on {extent}",
            "wrong": "Not verified: the circuit is wrong",
            "inconclusive": "Inconclusive: no fault was found, but not every part could be checked",
        }[self.verdict]
        header = ("part", "run on", "error", "allowed")
        return [Table(title, header, rows, "\n".join(notes), text_columns=2)]
