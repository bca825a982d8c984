"""Compile a probability distribution into a circuit for Google's quantum processors."""
