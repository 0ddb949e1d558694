"""A summary as labelled lines of plain text, for the terminal and the page."""

from ..support.text import printable
from .summary import Summary

_LOSSES = {
    "lost_subframes": "subframes lost",
    "shed_subframes": "of them shed under load",
    "hurried_subframes": "subframes denied extra passes",
    "damaged_slots": "slots touched by NaN or clipping",
    "bad_samples": "samples not a number",
    "clipped_samples": "samples clipped",
    "refused_messages": "messages refused",
    "wrong_blocks": "blocks wrong despite their CRC",
}


def rate(value: float | None, interval: tuple[float, float] | None = None) -> str:
    if value is None:
        return "no blocks yet"
    return f"{value:.3g}" + (f"  (95%: {interval[0]:.2g} to {interval[1]:.2g})" if interval else "")


def describe(summary: Summary, live: bool) -> dict[str, str]:
    """What is unknown, or has nothing to tell, is left out."""
    s, lines = summary, {}
    if live:
        lines["Recent BLER"] = rate(s.recent_bler, s.recent_interval)
    if live and s.compared_estimator:
        lines[f"with {s.compared_estimator}"] = rate(s.compared_bler)
    lines["Total BLER" if live else "BLER"] = (
        rate(s.bler, s.bler_interval) if live or s.blocks else "no blocks"
    )
    lines["Blocks"] = f"{s.blocks:,}, of which {s.block_errors:,} failed"
    if s.estimator:
        lines["Estimator"] = s.estimator + (f", {s.mean_passes:.2f} passes a block" if s.mean_passes else "")
    if (snr_db := s.recent_snr_db if live else s.snr_db) is not None:
        lines["SNR"] = f"{snr_db:.1f} dB"
    if s.pn_bandwidth_hz is not None and s.doppler_hz is not None and s.delay_window_ns:
        first_ns, last_ns = (round(ns) for ns in s.delay_window_ns)
        lines["Learned"] = (
            f"B {s.pn_bandwidth_hz:.0f} Hz, Doppler {s.doppler_hz:.0f} Hz, delays {first_ns} to {last_ns} ns"
        )
    if s.throughput_mbps is not None:
        lines["Throughput"] = f"{s.throughput_mbps:.2f} Mbit/s over {s.signal_s:.4g} s of signal"
    if s.real_time_factor and s.elapsed_s > 0.2:
        lines["Speed"] = f"{s.real_time_factor:.2f} × real time"
    if s.sync:
        lines["Lock"] = _lock(s)
    losses = [f"{getattr(s, name):,} {what}" for name, what in _LOSSES.items() if getattr(s, name)]
    if s.sync.get("gaps") or s.sync.get("lost_samples"):
        losses.append(f"{s.sync.get('lost_samples', 0):,} samples missing in {s.sync.get('gaps', 0):,} gaps")
    lines["Losses"] = ", ".join(losses) or "none"
    return {printable(label): printable(text) for label, text in lines.items()}


def _lock(summary: Summary) -> str:
    sync = summary.sync
    parts = ["locked" if sync.get("locked") else "searching" if "cfo_hz" not in sync else "signal lost"]
    if "cfo_hz" in sync:
        parts.append(f"carrier {sync['cfo_hz']:+,.0f} Hz, clock {sync.get('clock_ppm', 0):+.1f} ppm")
    return ", ".join(parts + ["I and Q swapped"] * bool(sync.get("swapped")))
