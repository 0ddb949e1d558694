"""Jobs that call blocks directly, outside a flowgraph: sweeps, and the inspection of a capture."""
