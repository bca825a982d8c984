"""Gymnasium's environments and spaces, and qprob's own."""
