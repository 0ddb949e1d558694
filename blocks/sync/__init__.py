"""Finding and following a link in raw samples."""
