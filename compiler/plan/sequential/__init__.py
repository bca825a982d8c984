"""The plan of `sequential`, the paper's method."""
