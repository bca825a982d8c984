"""Lay a prior into the grid: one bit after another, with fits for small groups of fields."""
