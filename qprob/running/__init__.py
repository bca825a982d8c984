"""Running circuits and reading their samples."""
