"""The loop that joins estimation, detection and the decoder."""
