"""One runnable script a job, and the `bemrx` command over them."""

import os

# Before NumPy loads: each block is a process of its own, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
