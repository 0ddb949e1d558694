"""Runnable flowgraphs, and the `bemrx` command over them."""
