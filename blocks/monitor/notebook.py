"""What differs in a notebook."""

import sys


def is_notebook() -> bool:
    """Whether this is the kernel of Jupyter, or of an editor's notebook."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and hasattr(get_shell(), "kernel")
