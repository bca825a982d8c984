"""Exact circuits that clear one qubit after another, for tables with few outcomes or many."""
