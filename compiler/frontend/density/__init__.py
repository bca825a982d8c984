"""Densities: from what a user gives to the `Density` that the later stages read."""
