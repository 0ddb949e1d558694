"""Finding and decoding the DCIs of a slot, in CORESETs that are known and in those that are not."""
