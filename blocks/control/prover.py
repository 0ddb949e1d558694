"""Puts a reading of a DCI to its block's CRC, together with the block's earlier transmissions."""

from typing import NamedTuple

from .blind.evidence import Sequence
from .pdcch.monitor import Heard
from .placing import Placed, Placer
from .reading import Form, Reading
from .trials import MOST_PASSES, Trials, obstacle
from .user import Track

_MOST_KNOWN, _MOST_TRANSMISSIONS = 16, 4


class Proof(NamedTuple):
    reading: Reading
    placed: Placed
    payload: bytes


class Prover:
    """It also keeps what has held for some user of the cell, which is a good first guess for another."""

    def __init__(self, placer: Placer, trials: Trials) -> None:
        self.placer, self.effort, self._trials = placer, trials.effort, trials
        self.known: list[Reading] = []
        self.sequences: list[Sequence] = []

    def remember(self, reading: Reading) -> None:
        if reading.form is Form.FULL:
            self.known = list(dict.fromkeys([reading, *self.known]))[:_MOST_KNOWN]

    def attempt(
        self, heard: Heard, track: Track, reading: Reading, passes: int = MOST_PASSES
    ) -> Proof | None:
        chain = self.transmissions(heard, track, reading)
        payload = self._trials.decode([(each.slot, each.grant) for each in chain if each.slot], passes)
        return None if payload is None else Proof(reading, chain[-1], payload)

    def transmissions(self, heard: Heard, track: Track, reading: Reading) -> list[Placed]:
        """Those of this DCI's block that are still at hand, this one last. Empty if it cannot be received."""
        chain: list[Placed] = []
        for each in self._same_block(heard, track, reading):
            first = chain[0].grant if chain else None
            own = self.placer.place(each, reading, first)
            if not (own and own.slot and own.grant.size_bits) or obstacle(own.slot, own.grant):
                chain = [] if each is heard else chain
            elif first and first.size_bits == own.grant.size_bits:
                own.grant = own.grant._replace(code_rate=first.code_rate)
                chain.append(own)
            else:
                chain = [own]
        return chain

    def _same_block(self, heard: Heard, track: Track, reading: Reading) -> list[Heard]:
        own, same = reading.fields(heard.pdcch, self.placer.cell), [heard]
        may_be_further = own.rv or own.mcs >= 28
        for other in reversed(track.recent) if may_be_further else ():
            dci = reading.fields(other.pdcch, self.placer.cell)
            if other.slot.time < heard.slot.time and dci.harq == own.harq:
                if dci.ndi != own.ndi or len(same) == _MOST_TRANSMISSIONS:
                    break
                same.insert(0, other)
        return same
