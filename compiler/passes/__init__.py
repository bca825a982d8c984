"""Passes over a routed netlist: cancellation, native gates and layers."""
