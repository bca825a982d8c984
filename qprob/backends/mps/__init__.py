"""Simulate wide circuits of little entanglement as matrix product states."""
