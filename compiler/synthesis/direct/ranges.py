"""Keeps a released import path working. The limit lives in `compiler/limits.py`."""

from ...limits import MAX_RANGES as MAX_RANGES
