"""Q-functions and their updates."""
