"""What a run has shown so far."""

from dataclasses import asdict, dataclass, field
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Rates are None until there is a block. Intervals are 95% ones that allow for bursts."""

    estimator: str = ""
    blocks: int = 0
    block_errors: int = 0
    bler: float | None = None
    bler_interval: tuple[float, float] = (0.0, 1.0)
    recent_bler: float | None = None
    recent_interval: tuple[float, float] = (0.0, 1.0)
    compared_estimator: str | None = None
    compared_bler: float | None = None
    """The second estimator's, over the recent blocks."""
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
    mean_passes: float | None = None
    signal_s: float = 0.0
    elapsed_s: float = 0.0
    real_time_factor: float | None = None
    throughput_mbps: float | None = None
    """Good payload bits for each second of signal."""
    progress: float | None = None
    sync: dict[str, bool | int | float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION} | asdict(self)
