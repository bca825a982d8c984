"""The bottom layer, which every other may import: errors, limits, validation, text and progress."""
