"""Passes that read the device's calibrated errors."""
