"""Finding and decoding the DCIs of a slot, in CORESETs that are given. `blind` guesses at others."""
