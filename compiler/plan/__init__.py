"""Iteration counts and angles, from class sizes alone."""
