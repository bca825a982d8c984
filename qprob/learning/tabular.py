"""Keeps a released import path working. The limit lives in `compiler/limits.py`."""

from ..compiler.limits import MAX_TABULAR_ACTIONS as MAX_TABULAR_ACTIONS
