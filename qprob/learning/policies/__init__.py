"""How an action is drawn from the Q-values of a state."""
