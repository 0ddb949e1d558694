"""The errors that a user can cure. Their text names the cause and the cure."""


class InputError(ValueError):
    """A bad option, link or file. The command line exits with status 2."""


class NoSignalError(RuntimeError):
    """The samples hold no signal of the link. The command line exits with status 1."""
