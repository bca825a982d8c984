"""Which qubits of the device a circuit uses, and the swaps between them."""
