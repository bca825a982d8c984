"""Oracles and reflections laid into the grid."""
