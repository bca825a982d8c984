"""Amplitude estimation: the probability sin(angle)^2 of a hit, from runs of Grover rounds.

An estimator knows nothing of circuits or of what a hit is. It is a generator that yields each run
that it wants, is sent what that run gave, and returns an interval for the angle.
"""
