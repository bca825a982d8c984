"""Placement and routing of reversible logic that its mirror image will undo."""
