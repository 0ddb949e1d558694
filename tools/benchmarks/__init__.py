"""The parts of tools/benchmark."""

import bemrx.flowgraphs  # noqa: F401 (keeps BLAS to one thread, before NumPy loads)
