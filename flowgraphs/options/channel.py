"""The options of a simulated channel."""

from typing import Annotated

from typer import Option

from bemrx.impairments import ChannelOptions


def channel_options(
    snr: Annotated[
        float, Option(metavar="DB", help="Es/N0 of a data element at one antenna, averaged over the fading.")
    ] = 20,
    speed: Annotated[float, Option(metavar="KMH", help="Sets the Doppler spread.")] = 30,
    pn_bandwidth: Annotated[
        float, Option(metavar="HZ", help="Phase noise B, the line's half width; 0: none.")
    ] = 450,
    channel: Annotated[
        str,
        Option(
            metavar="NAME", help="awgn, tdl-a to tdl-e, one like tdlc300, hst, hst-sfn, hst-dps or two-rays."
        ),
    ] = "tdl-c",
    delay_spread: Annotated[float, Option(metavar="NS", help="Of tdl-a to tdl-e, and two-rays.")] = 100,
    cfo: Annotated[float, Option(metavar="HZ", help="Carrier offset.")] = 0,
    oscillator: Annotated[
        str, Option(metavar="NAME", help="wiener, set-a to set-c, or a table's file.")
    ] = "wiener",
    pn_at: Annotated[str, Option(metavar="rx|tx|both", help="Where the phase noise is.")] = "rx",
    antennas: Annotated[int, Option(metavar="N", help="Receive antennas, 1 to 4.")] = 1,
    correlation: Annotated[
        str, Option(metavar="NAME", help="Between the antennas: low (none), medium, medium-a or high.")
    ] = "low",
    rx_oscillators: Annotated[
        str, Option(metavar="shared|separate", help="One oscillator for all antennas, or one each.")
    ] = "shared",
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
        antennas=antennas,
        correlation=correlation,
        rx_oscillators=rx_oscillators,
    )
