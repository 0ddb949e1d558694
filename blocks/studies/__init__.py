"""Jobs that call blocks directly, outside a flowgraph: the trials of a sweep, and a diagnosis."""
