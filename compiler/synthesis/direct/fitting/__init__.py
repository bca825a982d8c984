"""Numerical fits of one-qubit gates around a pattern of native gates."""
