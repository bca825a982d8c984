"""Amplitude estimation of the size of a class."""
