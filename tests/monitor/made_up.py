"""Results of a cell, made without a signal."""

from bemrx import Sink
from bemrx.streams import Results

CELL = {"pci": 1, "ssb_frequency_hz": 3.4e9, "scs_khz": 30, "prbs": 51, "plmn": "001-01", "tac": 7}


def row(rnti=0x4601, ok=True, **changes):
    usual = {
        "slot": 0,
        "sample": 0,
        "bits": 1000,
        "sfn": 0,
        "harq": 0,
        "new": True,
        "mcs": 10,
        "snr_db": 20.0,
    }
    where = {"prbs": [[0, 10]], "symbols": [2, 14]}
    return usual | where | {"rnti": rnti, "ok": ok, "payload": b"\0" if ok else None} | changes


def subframe(rows, sequence=0, **tags):
    tags = {"samples": 1000, "estimator": "cpe", "cell": CELL} | tags
    return Results(sequence=sequence, first_sample=0, rate_hz=1e6, blocks=rows, **tags)


def summary_of(*subframes):
    sink = Sink(quiet=True)
    sink.start()
    for each in subframes:
        each.check()
        sink.process(each.pack())
    return sink.result()
