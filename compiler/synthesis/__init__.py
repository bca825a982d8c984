"""One- and two-qubit gates, chosen with the grid in view."""
