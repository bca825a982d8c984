"""Circuits from matrix product states."""
