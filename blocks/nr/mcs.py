"""Modulation, code rate and transport block size: TS 38.214 clause 5.1.3."""

import math
from fractions import Fraction
from functools import lru_cache

# Tables 5.1.3.1-1 to -3: for each modulation order, the code rates times 1024 in the order of the index.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
MCS_TABLES = {
    table: [(bits, rate / 1024) for bits, rates in by_order.items() for rate in rates]
    for table, by_order in _RATES.items()
}
"""`MCS_TABLES[table][index]` is the bits of a symbol and the target code rate."""

# Table 5.1.3.2-1
_SMALL_SIZES = (
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), 608, 640, 672, 704, 736, 768, 808, 848,
    888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672,
    1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856,
    2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip


def counted_elements(prbs: int, symbols: int, dmrs_per_prb: int, overhead: int) -> int:
    """N_RE. PT-RS does not enter it."""
    return min(156, 12 * symbols - dmrs_per_prb - overhead) * prbs


@lru_cache(maxsize=4096)
def transport_block_size(elements: int, bits_per_symbol: int, code_rate: float) -> int:
    """In bits. `elements` counts those of every layer."""
    information = elements * bits_per_symbol * Fraction(code_rate)
    if information <= 3824:
        step = 2 ** max(3, int(information).bit_length() - 7)
        return next(size for size in _SMALL_SIZES if size >= information // step * step)
    step = 2 ** (int(information - 24).bit_length() - 6)
    quantised = max(3840, step * math.floor((information - 24) / step + Fraction(1, 2)))
    if code_rate <= 1 / 4:
        blocks = math.ceil((quantised + 24) / 3816)
    else:
        blocks = math.ceil((quantised + 24) / 8424) if quantised > 8424 else 1
    return 8 * blocks * math.ceil((quantised + 24) / (8 * blocks)) - 24
