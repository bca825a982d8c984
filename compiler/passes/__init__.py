"""Placement, routing, native gates and layering."""
