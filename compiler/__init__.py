"""From a spec to a device circuit. Pure: runs no circuit and reads no file."""
