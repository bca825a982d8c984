"""Q-learning with quantum action selection."""
