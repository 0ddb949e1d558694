"""Finding and following a link or a cell in raw samples."""
