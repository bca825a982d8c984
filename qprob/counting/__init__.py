"""Quantum counting, minimum and maximum."""
