"""Recordings in files, archives and pipes: a module or a folder for each format."""
