"""What a distribution would cost on an error-corrected processor."""
