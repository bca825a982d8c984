"""The back end that runs circuits on qsim, with noise or without."""
