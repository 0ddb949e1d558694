"""A summary in words: labelled lines, the users' table, and what the terms mean."""

from typing import TYPE_CHECKING

from ..support.text import printable

if TYPE_CHECKING:
    from ..measurement.phase_noise import PhaseNoise
    from .summary import Summary

_MOST_LEFT_OUT = 0.25
"""Blocks may fail just where the phase noise is worst, and it then reads low."""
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
_USER_COLUMNS = {
    "RNTI": ("rnti", "#06x"),
    "Blocks": ("blocks", ","),
    "BLER": ("bler", ".3f"),
    "First": ("first_bler", ".3f"),
    "Residual": ("residual_bler", ".3f"),
    "Resent": ("retransmitted_share", ".3f"),
    "MCS": ("mcs", ".1f"),
    "PRBs": ("prbs", ".0f"),
    "Mbit/s": ("throughput_mbps", ".2f"),
    "SNR dB": ("snr_db", ".1f"),
}


def rate(value: float | None, interval: tuple[float, float] | None = None) -> str:
    if value is None:
        return "no blocks yet"
    return f"{value:.3g}" + (f"  (95%: {interval[0]:.2g} to {interval[1]:.2g})" if interval else "")


def describe(summary: "Summary", live: bool) -> dict[str, str]:
    """What is unknown, or has nothing to tell, is left out."""
    lines = {"Cell": _cell(summary)} | _errors(summary, live) | _signal(summary, live) | _run(summary)
    return {printable(label): printable(text) for label, text in lines.items() if text}


def users_table(summary: "Summary", most: int) -> list[list[str]]:
    """The headings and a row for each of the busiest users; nothing where there is no user."""
    rows = [
        [
            "-" if (value := getattr(user, name)) is None else format(value, form)
            for name, form in _USER_COLUMNS.values()
        ]
        for user in summary.users[:most]
    ]
    return [list(_USER_COLUMNS), *rows] if rows else []


def explain(summary: "Summary") -> list[str]:
    """The terms that `describe` and `users_table` use for this summary."""
    s, has_bandwidth = summary, summary.pn_bandwidth_hz is not None
    terms = {
        "BLER is the share of blocks that fail at this antenna, not at the user's.": s.users,
        "First is of first transmissions; residual, of blocks after all of theirs.": s.first_bler is not None,
        "Resent is the share that the cell sent again: the user's own BLER.": s.users,
        "A pass is one round of estimating and decoding.": s.mean_passes,
        "B is the phase noise's bandwidth: half the width of the oscillator's line.": has_bandwidth,
    }
    return [term for term, is_used in terms.items() if is_used]


def _cell(summary: "Summary") -> str:
    cell = summary.cell or {}
    parts = {"pci": "PCI {}", "plmn": "PLMN {}", "tac": "TAC {}", "prbs": "{} PRBs", "scs_khz": "{} kHz"}
    told = [form.format(cell[key]) for key, form in parts.items() if cell.get(key) is not None]
    if isinstance(ssb_hz := cell.get("ssb_frequency_hz"), int | float):
        told.append(f"SSB {ssb_hz / 1e6:.2f} MHz")
    return ", ".join(told)


def _errors(s: "Summary", live: bool) -> dict[str, str]:
    lines = {}
    if live:
        lines["Recent BLER"] = rate(s.recent_bler, s.recent_interval)
    if live and s.compared_estimator:
        lines[f"with {s.compared_estimator}"] = rate(s.compared_bler)
    lines["Total BLER" if live else "BLER"] = (
        rate(s.bler, s.bler_interval) if live or s.blocks else "no blocks"
    )
    for share in s.by_estimator:
        lines[f"  {share.estimator}"] = f"{rate(share.bler, share.bler_interval)} of {share.blocks:,} blocks"
    lines["Blocks"] = f"{s.blocks:,}, of which {s.block_errors:,} failed"
    if s.first_bler is not None:
        rates = f"first BLER {rate(s.first_bler)}, residual {rate(s.residual_bler)}"
        lines["HARQ"] = f"{rates}, {s.retransmissions:,} retransmissions"
    if s.cell or s.users:
        lines["Users"] = f"{s.user_count:,}" if s.user_count else "none yet" if live else "none"
        lines["Users"] += f", and {s.broadcast_blocks:,} broadcast blocks" * bool(s.broadcast_blocks)
    passes = f", {s.mean_passes:.2f} passes a block" if s.mean_passes else ""
    if estimator := s.recent_estimator if live else s.estimator:
        lines["Estimator"] = estimator + passes * (not (live and s.by_estimator))
    return lines


def _signal(s: "Summary", live: bool) -> dict[str, str]:
    lines, snr_db = {}, s.recent_snr_db if live else s.snr_db
    if snr_db is not None:
        lines["SNR"] = f"{snr_db:.1f} dB" + ", assumed" * ("snr_db" in s.assumed)
    for index, antenna in enumerate(s.antennas):
        lines[f"Antenna {index}"] = f"{antenna.level_dbfs:.1f} dBFS, SNR {antenna.snr_db:.1f} dB"
    if len(s.layer_snr_db) > 1:
        lines["Layers"] = "SNR " + " and ".join(f"{snr_db:.1f} dB" for snr_db in s.layer_snr_db)
    lines["EVM"] = describe_evm(s)
    values = {}
    if s.pn_bandwidth_hz is not None:
        values["pn_bandwidth_hz"] = f"B {s.pn_bandwidth_hz:.0f} Hz"
    if s.doppler_hz is not None:
        values["doppler_hz"] = f"Doppler {s.doppler_hz:.0f} Hz"
    if s.delay_window_ns:
        values["delay_window_ns"] = "delays {} to {} ns".format(*map(round, s.delay_window_ns))
    lines["Learned"] = ", ".join(text for name, text in values.items() if name not in s.assumed)
    lines["Assumed"] = ", ".join(text for name, text in values.items() if name in s.assumed)
    if s.phase_noise:
        lines["Phase noise"] = describe_phase_noise(s.phase_noise)
    return lines


def describe_evm(summary: "Summary") -> str:
    doubt = " or more: failed blocks hide some of it" * summary.evm_is_lower_bound
    return "" if summary.evm_percent is None else f"{summary.evm_percent:.2f}% rms{doubt}"


def describe_phase_noise(measured: "PhaseNoise") -> str:
    seen = [hz for hz, hidden in zip(measured.offset_hz, measured.hidden, strict=False) if not hidden]
    if not seen:
        return f"hidden by the floor, which is {min(measured.floor_dbc_hz):.0f} dBc/Hz at best"
    text = f"{measured.rms_phase_deg[-1]:.3g}° rms from {_kilohertz(seen[0])} to {_kilohertz(seen[-1])} kHz"
    gaps = sum(seen[0] < hz < seen[-1] for hz in measured.offset_hz) > max(len(seen) - 2, 0)
    is_partial = measured.unsure_blocks > _MOST_LEFT_OUT * measured.blocks
    return text + ", less some hidden offsets" * gaps + ", in the cleaner blocks only" * is_partial


def _kilohertz(hz: float) -> str:
    return f"{float(f'{hz / 1e3:.2g}'):,g}"


def _run(s: "Summary") -> dict[str, str]:
    lines = {}
    if s.throughput_mbps is not None:
        lines["Throughput"] = f"{s.throughput_mbps:.2f} Mbit/s over {s.signal_s:.4g} s of signal"
    if s.real_time_factor and s.elapsed_s > 0.2:
        lines["Speed"] = f"{s.real_time_factor:.{2 if s.real_time_factor >= 0.1 else 3}f} × real time"
    if s.sync:
        lines["Lock"] = _lock(s.sync)
    lines["Counted"] = ", ".join(f"{count:,} {what}" for what, count in s.counts.items() if count)
    losses = [f"{getattr(s, name):,} {what}" for name, what in _LOSSES.items() if getattr(s, name)]
    if s.sync.get("gaps") or s.sync.get("lost_samples"):
        losses.append(f"{s.sync.get('lost_samples', 0):,} samples missing in {s.sync.get('gaps', 0):,} gaps")
    return lines | {"Losses": ", ".join(losses) or "none"}


def _lock(sync: dict[str, bool | int | float]) -> str:
    parts = ["locked" if sync.get("locked") else "searching" if "cfo_hz" not in sync else "signal lost"]
    if "cfo_hz" in sync:
        parts.append(f"carrier {sync['cfo_hz']:+,.0f} Hz, clock {sync.get('clock_ppm', 0):+.1f} ppm")
    return ", ".join(parts + ["I and Q swapped"] * bool(sync.get("swapped")))
