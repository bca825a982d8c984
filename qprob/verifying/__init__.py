"""Check a compiled circuit against its spec by executing its own gates, at any width."""
