"""What the stages hand to each other. Importing it loads no Cirq."""
