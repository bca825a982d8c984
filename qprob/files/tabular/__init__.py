"""Numbers and labels from CSV, TSV, xlsx and .npy files."""
