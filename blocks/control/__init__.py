"""The insides of the ControlDecoder: from the PDCCH of a cell to the grants of its users."""
