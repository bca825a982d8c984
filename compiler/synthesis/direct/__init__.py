"""Circuits without an oracle."""
