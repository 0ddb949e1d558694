"""The 3GPP parts of a PDSCH: coding, sequences, mapping, pilots and timing."""
