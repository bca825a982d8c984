"""Keeps a released import path working. The limit lives in `compiler/limits.py`."""

from ..compiler.limits import MAX_PARAMETERS as MAX_PARAMETERS
