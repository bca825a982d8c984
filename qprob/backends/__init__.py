"""What executes a circuit: simulators and samplers."""
