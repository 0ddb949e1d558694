"""Error rates over a grid of settings: its points, its table, its workers and its figures."""
