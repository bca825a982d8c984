"""Trained models as words: one graph for networks and tree ensembles, and its lowering."""
