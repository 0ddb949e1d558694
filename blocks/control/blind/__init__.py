"""Settings that were sent under cipher, or before the capture, as the signal shows them."""
