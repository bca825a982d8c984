"""The ways to state the value of an outcome."""
