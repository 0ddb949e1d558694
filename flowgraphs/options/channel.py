"""The options of a simulated channel."""

from typing import Annotated

from typer import Option

from bemrx.impairments import ChannelOptions


def channel_options(
    snr: Annotated[
        float, Option(metavar="DB", help="Es/N0 of a data element, averaged over the fading.")
    ] = 20,
    speed: Annotated[float, Option(metavar="KMH", help="Sets the Doppler spread.")] = 30,
    pn_bandwidth: Annotated[
        float, Option(metavar="HZ", help="Phase noise B, the line's half width; 0: none.")
    ] = 450,
    channel: Annotated[
        str, Option(metavar="NAME", help="awgn, tdl-a to tdl-e, or one like tdlc300.")
    ] = "tdl-c",
    delay_spread: Annotated[float, Option(metavar="NS", help="Of tdl-a to tdl-e.")] = 100,
    cfo: Annotated[float, Option(metavar="HZ", help="Carrier offset.")] = 0,
    oscillator: Annotated[
        str, Option(metavar="NAME", help="wiener, set-a to set-c, or a table's file.")
    ] = "wiener",
    pn_at: Annotated[str, Option(metavar="rx|tx|both", help="Where the phase noise is.")] = "rx",
) -> ChannelOptions:
    return ChannelOptions(
        snr_db=snr,
        speed_kmh=speed,
        pn_bandwidth_hz=pn_bandwidth,
        profile=channel,
        delay_spread_ns=delay_spread,
        cfo_hz=cfo,
        oscillator=oscillator,
        phase_noise_at=pn_at,
    )
