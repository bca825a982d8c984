"""Counts keyed by bit strings, as measurements come from Qiskit, Braket and others."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...core.errors import SpecError, unknown
from ...core.limits import MAX_OUTCOME_BITS, check_limit
from ...core.validation import short_repr, warn_about_input
from ..ir.bits import register_bits

KEY_READINGS = ("bits", "labels")
# Numbers such as 10 and 11 are common, but not several of this many digits that are all 0 or 1.
SURELY_BITS = 4

_BITS = re.compile(r"(?:0[bB])?([01]+(?:[ _][01]+)*)|0[xX]([0-9a-fA-F]+)")


def parse_bits(key: object) -> tuple[int, int] | None:
    """The number that a key such as "0110", "01 10", "0b110" or "0x6" spells, and its width."""
    if not isinstance(key, str) or not (found := _BITS.fullmatch(key.strip())):
        return None
    if found[1]:
        digits = re.sub("[ _]", "", found[1])
        return int(digits, 2), len(digits)
    number = int(digits := found[2], 16)
    padded = len(digits) > 1 and digits[0] == "0"
    return number, 4 * len(digits) if padded else max(1, number.bit_length())


def base_prefix(key: object) -> str:
    """The "0b" or "0x" with which a bit string begins, if any."""
    text = str(key).strip()
    return text[:2] if text[1:2].isalpha() else ""


def look_like_bits(keys: Sequence[object]) -> bool:
    """Whether keys are bit strings of one width, or all say with a prefix that they are bits."""
    widths = set()
    for key in keys:
        if (parsed := parse_bits(key)) is None:
            return False
        widths.add(None if base_prefix(key) else parsed[1])
    return len(widths) == 1


def check_reading(keys: object) -> str | None:
    """The option `keys`: None, or one of `KEY_READINGS`."""
    if keys is None:
        return None
    if (choice := str(keys).strip().lower()) not in KEY_READINGS:
        raise SpecError(unknown("choice for keys", str(keys)[:60], KEY_READINGS))
    return choice


def read_bit_keys(keys: Sequence[object]) -> tuple[dict[int, str], int]:
    """The key of each outcome, in the order given, and the width of the widest in bits."""
    found: dict[int, str] = {}
    width = 1
    for key in keys:
        if (parsed := parse_bits(key)) is None:
            raise SpecError(
                f"the key {short_repr(key)} is no bit string. Give text such as '0110', '01 10', "
                "'0b110' or '0x6', or leave `keys` out."
            )
        if parsed[0] in found:
            raise SpecError(
                f"the keys {short_repr(found[parsed[0]])} and {short_repr(key)} are the same bits. "
                "Add them up."
            )
        found[parsed[0]], width = str(key), max(width, parsed[1])
    fix = "Keep fewer bits, or number the keys as labels."
    check_limit("the width of a key in bits", width, MAX_OUTCOME_BITS, fix)
    return found, width


def warn_if_bits(labels: Sequence[object], source: str = "") -> None:
    """Warn where labels are bit strings, and the register would read other bits for them."""
    if not look_like_bits(labels):
        return
    width = register_bits(len(labels))
    for outcome, label in enumerate(labels):
        number, length = parse_bits(label) or (0, 0)
        if number != outcome or (length != width and not base_prefix(label)):
            warn_about_input(
                f"{source}the keys look like bit strings but are numbered as labels, so the "
                f"circuit reads {outcome:0{width}b} for {short_repr(label)}. To make them the "
                "register's bits, give --keys bits (keys='bits'); to keep them as labels, give "
                "--keys labels (keys='labels')."
            )
            return
