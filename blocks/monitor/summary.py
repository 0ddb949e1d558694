"""What a run has shown so far."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ..measurement.evm import Evm
from ..measurement.levels import Antenna
from ..measurement.phase_noise import PhaseNoise
from .tables import as_html, as_text

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class User:
    """One RNTI of a cell. The error rates are those at our antenna, not at the user's."""

    rnti: int
    blocks: int
    """Transmissions: this user's rows."""
    block_errors: int
    """Rows that failed, after combining."""
    bler: float
    recent_bler: float
    """Of the last 200 rows."""
    first_bler: float | None
    """Of first transmissions."""
    residual_bler: float | None
    """The share of transport blocks that none of their transmissions delivered."""
    transport_blocks: int
    retransmissions: int
    retransmitted_share: float
    """The share of transport blocks that the cell sent again: the user's own BLER."""
    mcs: float | None
    """The mean of first transmissions."""
    prbs: float
    layers: float
    throughput_mbps: float | None
    snr_db: float | None


@dataclass(frozen=True, kw_only=True)
class EstimatorShare:
    """The blocks of one estimator, in a run whose viewer changed it."""

    estimator: str
    blocks: int
    block_errors: int
    bler: float | None
    bler_interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True, repr=False)
class Summary:
    """What a `Sink` counted and measured. It prints as a report, and its fields are the keys of `--json`.

    A BLER is a block error rate, from 0 to 1, and is None until there is a block. Intervals are 95% ones
    that allow for errors that come in bursts.

    >>> print(Summary(blocks=200, block_errors=20, bler=0.1, bler_interval=(0.066, 0.15)))
    BLER        0.1  (95%: 0.066 to 0.15)
    Blocks      200, of which 20 failed
    Losses      none
    """

    estimator: str = ""
    """Joined by " + " where it was changed on the way; `by_estimator` then tells their blocks apart."""
    blocks: int = 0
    block_errors: int = 0
    bler: float | None = None
    bler_interval: tuple[float, float] = (0.0, 1.0)
    by_estimator: tuple[EstimatorShare, ...] = ()
    recent_estimator: str = ""
    recent_bler: float | None = None
    recent_interval: tuple[float, float] = (0.0, 1.0)
    compared_estimator: str | None = None
    compared_bler: float | None = None
    """The second estimator's, over the recent blocks."""
    first_bler: float | None = None
    """Of first transmissions, in a cell or a link with HARQ. Broadcasts are left out."""
    residual_bler: float | None = None
    """The share of transport blocks that none of their transmissions delivered."""
    retransmissions: int = 0
    cell: dict[str, str | int | float | None] | None = None
    users: tuple[User, ...] = ()
    """The busiest first."""
    user_count: int = 0
    """More than `users` lists only where that list was cut."""
    broadcast_blocks: int = 0
    wrong_blocks: int = 0
    """Passed their CRC but differ from what a simulation sent. They count as errors."""
    subframes: int = 0
    lost_subframes: int = 0
    shed_subframes: int = 0
    """Those of the lost that a late receiver gave up."""
    hurried_subframes: int = 0
    """Decoded without the extra passes that they needed."""
    damaged_slots: int = 0
    bad_samples: int = 0
    clipped_samples: int = 0
    refused_messages: int = 0
    snr_db: float | None = None
    recent_snr_db: float | None = None
    pn_bandwidth_hz: float | None = None
    doppler_hz: float | None = None
    delay_window_ns: tuple[float, float] | None = None
    assumed: tuple[str, ...] = ()
    """The fields above whose values were given to the estimator, and not learned."""
    evm_percent: float | None = None
    """The rms error of the equalised data."""
    evm_is_lower_bound: bool = False
    """Blocks failed whose symbols were too noisy to be decided, so the true EVM is larger."""
    evm: Evm | None = None
    phase_noise: PhaseNoise | None = None
    """Where the Receiver was asked to measure it."""
    antennas: tuple[Antenna, ...] = ()
    """Where there are several."""
    layer_snr_db: tuple[float, ...] = ()
    """After the detector, where there are several antennas."""
    mean_passes: float | None = None
    signal_s: float = 0.0
    elapsed_s: float = 0.0
    real_time_factor: float | None = None
    throughput_mbps: float | None = None
    """Good payload bits for each second of signal."""
    progress: float | None = None
    sync: dict[str, bool | int | float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    """Whatever else the blocks counted, by name."""
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return {"version": FORMAT_VERSION} | asdict(self)

    def __repr__(self) -> str:
        return "\n".join(as_text(self))

    def _repr_html_(self) -> str:
        return as_html(self)
