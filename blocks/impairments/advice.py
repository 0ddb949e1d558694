"""What a user is told of a channel: its settings, those with no effect, and a default that does not suit."""

import math
from collections.abc import Collection

from ..link import Link
from .profiles import Profile, find_profile
from .settings import ChannelSettings
from .spectra import describe_spectrum

_DEFAULTS = ChannelSettings()
_PAPER_CARRIER_HZ = 30e9


def heading(link: Link, settings: ChannelSettings, varying: Collection[str] = ()) -> str:
    """The link and its channel in a line, but for the settings that are `varying` or have no effect."""
    left_out = {*varying, *idle_settings(settings).keys() - {"oscillator"}}
    parts = {
        "snr_db": f"{settings.snr_db:g} dB",
        "speed_kmh": f"{settings.speed_kmh:g} km/h",
        "profile": settings.profile,
        "antennas": f"{settings.antennas} antennas" * (settings.antennas > 1),
        "oscillator": _oscillator(link, settings, "pn_bandwidth_hz" in varying),
    }
    shown = ", ".join(part for name, part in parts.items() if part and name not in left_out)
    return f"{link.name}{' at' if 'snr_db' not in left_out else ','} {shown}" if shown else link.name


def _oscillator(link: Link, settings: ChannelSettings, bandwidth_varies: bool) -> str:
    if not (settings.pn_bandwidth_hz or bandwidth_varies):
        return "no phase noise"
    if not settings.is_wiener:
        return f"oscillator {describe_spectrum(settings.oscillator, link.frequency_hz or _PAPER_CARRIER_HZ)}"
    return "Wiener oscillator" + ("" if bandwidth_varies else f" B = {settings.pn_bandwidth_hz:g} Hz")


def idle_settings(settings: ChannelSettings) -> dict[str, str]:
    """The settings whose value makes no difference beside the others, each with a sentence that says why."""
    profile, named = find_profile(settings.profile), f"`profile={settings.profile!r}`"
    causes: dict[str, str] = {}
    if not (isinstance(profile, Profile) and profile.delays):
        causes["delay_spread_ns"] = f"with {named}, whose delays are given. It scales tdl-a to tdl-e"
    if profile == find_profile("awgn"):
        causes["speed_kmh"] = f"with {named}, which stands still. For one moving ray choose hst"
    if not (isinstance(profile, Profile) and len(profile.single_rays) < len(profile.powers_db)):
        causes["correlation"] = f"with {named}, which does not fade"
    if settings.phase_noise_at == "tx":
        causes["rx_oscillators"] = "with `phase_noise_at='tx'`"
    if not settings.pn_bandwidth_hz:
        off = "with `pn_bandwidth_hz=0`, which turns phase noise off"
        causes |= dict.fromkeys(("oscillator", "phase_noise_at", "rx_oscillators"), off)
    elif not settings.is_wiener:
        causes["pn_bandwidth_hz"] = "on an oscillator with its own spectrum, but that 0 turns it off"
    if settings.antennas == 1:
        causes |= dict.fromkeys(("correlation", "rx_oscillators"), "on one antenna. Pass `antennas=2`")
    return {name: f"`{name}` has no effect {cause}." for name, cause in causes.items()}


def is_chosen(settings: ChannelSettings, name: str) -> bool:
    """Whether somebody expects that setting to do something: it is neither its default nor zero."""
    return getattr(settings, name) not in (getattr(_DEFAULTS, name), 0)


def channel_notes(link: Link, settings: ChannelSettings) -> list[str]:
    idle = [note for name, note in idle_settings(settings).items() if is_chosen(settings, name)]
    return idle + oscillator_notes(link, settings)


def oscillator_notes(link: Link, settings: ChannelSettings) -> list[str]:
    """An oscillator's phase noise grows with the square of its frequency."""
    carrier_hz, bandwidth_hz = link.frequency_hz or math.inf, settings.pn_bandwidth_hz
    is_default = settings.is_wiener and bandwidth_hz == _DEFAULTS.pn_bandwidth_hz
    if not is_default or carrier_hz > _PAPER_CARRIER_HZ / 2:
        return []
    scaled_hz = bandwidth_hz * (carrier_hz / _PAPER_CARRIER_HZ) ** 2
    ici_db = 10 * math.log10(4 * math.pi * bandwidth_hz / link.frame().spacing_hz / 6)
    return [
        f"The default oscillator, B = {bandwidth_hz:g} Hz, is one for 30 GHz. On this link at "
        f"{carrier_hz / 1e9:.3g} GHz it leaks {ici_db:.0f} dB between subcarriers, whatever the SNR. "
        f"For one as good at this carrier, pass `pn_bandwidth_hz={scaled_hz:.2g}` or `oscillator='set-a'`."
    ]
