"""Algorithms that run Grover programs on an oracle: counting, the extrema and sampling."""
