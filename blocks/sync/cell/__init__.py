"""Finds a cell by its SSB, and holds on to it."""
