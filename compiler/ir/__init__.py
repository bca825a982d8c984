"""What is to be sampled. Imports no Cirq."""
