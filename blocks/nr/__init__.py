"""The 3GPP parts of the downlink: codes, sequences, mapping, pilots, tables and timing."""
