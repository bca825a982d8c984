"""Whole numbers as sets of bits."""


def register_bits(size: int) -> int:
    """The width of the register for the outcomes `0 .. size-1`."""
    return max(1, (size - 1).bit_length())


def set_bits(mask: int) -> list[int]:
    """The positions of the ones in a mask, from the lowest."""
    return [position for position in range(mask.bit_length()) if mask >> position & 1]
