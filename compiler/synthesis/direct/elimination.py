"""Keeps a released import path working. The limit lives in `compiler/limits.py`."""

from ...limits import MAX_WALK as MAX_WALK
