"""The named gates of the logical circuit."""
