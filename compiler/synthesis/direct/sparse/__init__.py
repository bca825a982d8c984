"""Exact circuits that clear one qubit after another, for tables with few outcomes or many."""

# A released import path.
from ....limits import MAX_MULTIPLEXED_BITS as MAX_MULTIPLEXED_BITS
