"""Many compilations or runs, on any executor."""
