"""One runnable script a job, and the `bemrx` command over them."""

import gc
import os

# Before NumPy loads: each block is a process of its own, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Loading the libraries makes many objects and little garbage.
gc.set_threshold(50_000)
