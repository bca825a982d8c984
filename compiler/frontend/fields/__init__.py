"""Fields as random variables: their values, their bits in the register, and their prior."""
