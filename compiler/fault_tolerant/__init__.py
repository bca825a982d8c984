"""The error-corrected target: Clifford gates, Toffolis and a few rotations."""
