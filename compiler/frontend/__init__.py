"""What a user states, checked and resolved into a target. Importing it loads no Cirq."""
