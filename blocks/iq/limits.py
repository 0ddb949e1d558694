"""What a file or a peer may ask of us. Each limit lies well above what real recordings need."""

from ..streams.samples import MOST_ANTENNAS
from ..support.errors import InputError

MIB = 1 << 20

METADATA_BYTES = 64 * MIB
METADATA_VALUES = 2_000_000
NESTING = 64
CHANNELS = 64
ENTRIES = 10_000  # members of an archive, variables of a MAT file, chunks of a WAV file
HEADER_BYTES = 16 * MIB  # an archive's directory, a GNU Radio header, a header in a pipe
EXPANSION_RATIO = 200
EXPANSION_ALLOWANCE_BYTES = 256 * MIB
HDF5_CHUNK_BYTES = 64 * MIB
MESSAGE_TAG_VALUES = 200_000
LOWEST_CARRIER_HZ = 1e5  # a centre below this is no radio's tuning
HIGHEST_HZ = 1e12  # SigMF's bound on rates and frequencies


def check_antennas(name: str, count: int) -> None:
    if count > MOST_ANTENNAS:
        raise InputError(
            f"{name} has {count} channels, and at most {MOST_ANTENNAS} can be antennas. "
            "Choose among them, as in `channel='0,1'`."
        )


def check_variables(name: str, count: int, depth: int) -> None:
    if count > ENTRIES or depth > NESTING:
        raise InputError(
            f"{name} is past the limit of {ENTRIES} variables and {NESTING} levels of nesting. "
            "Save the waveform in a file of its own."
        )


def check_expansion(name: str, expanded_bytes: int, stored_bytes: int) -> None:
    """Refuse compressed data by its declared size, before any of it is unpacked."""
    if expanded_bytes > max(EXPANSION_ALLOWANCE_BYTES, EXPANSION_RATIO * stored_bytes):
        raise InputError(
            f"{name} would expand from {stored_bytes} to {expanded_bytes} bytes, past the limit of "
            f"{EXPANSION_RATIO} times its size. If you trust it, unpack it or save it uncompressed."
        )
