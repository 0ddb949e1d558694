import numpy as np
import pytest

from bemrx import Link, Source
from bemrx.sync.cell.onset import Onset
from bemrx.sync.history import History

SPACINGS_KHZ = [15, 30, 120, 240]


def windows(link_name, echo=0.0):
    """What an `Onset` says of 20 ms of noise, and then of twice 20 ms of that link."""
    link = Link.load(link_name)
    rate_hz = link.frame().sample_rate_hz
    window = round(0.02 * rate_hz)
    sent = np.concatenate([buffer.arrays["samples"] for buffer in Source(link, 42).generate()])
    sent = sent + echo * np.roll(sent, round(rate_hz / 15e3))
    samples = np.r_[np.zeros(window), sent / sent.std()].astype(np.complex64)
    samples += 0.1 * np.random.default_rng(0).standard_normal(2 * len(samples), np.float32).view(np.complex64)
    history, onset = History(0, 1), Onset(rate_hz, SPACINGS_KHZ)
    history.append(samples[None])
    return [onset.spacing_khz(history, n * window, (n + 1) * window) for n in range(3)]


@pytest.mark.parametrize(("link_name", "scs_khz"), [("nr-30khz-273prb", 30), ("nr-120khz-66prb", 120)])
def test_a_signal_is_news_once_and_at_its_own_spacing(link_name, scs_khz):
    assert windows(link_name) == [None, scs_khz, None]


def test_a_trace_at_a_lower_spacing_does_not_go_first():
    assert windows("nr-120khz-66prb", echo=0.006)[1] == 120
