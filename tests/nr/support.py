"""What the tests need of the standard and the product does not."""

import numpy as np

from bemrx.nr.transport_encoder import encode_labels


def encode(code, payload):
    """The coded bits of a transport block, before scrambling."""
    return np.unpackbits(encode_labels(code, payload)[:, None], axis=1)[:, -code.bits_per_symbol :].ravel()


def dmrs_number(l_max, index, half_frame):
    """Which of the PBCH's eight DM-RS a block has: TS 38.211 clause 7.4.1.4.1."""
    return index + 4 * half_frame if l_max == 4 else index % 8
