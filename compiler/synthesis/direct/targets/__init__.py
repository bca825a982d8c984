"""The forms in which `direct` takes a distribution."""
