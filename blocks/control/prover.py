"""Puts the reading of a DCI to its block's CRC, and seeks a better one where the signal speaks against it."""

import math
from collections.abc import Iterable
from itertools import islice, product
from typing import NamedTuple

from ..link import Grant
from ..nr.allocations import Bwp
from ..nr.dci import format_1_0
from .blind.evidence import ABSENT, Sequence
from .blind.guesses import Guess, Guesser, Reach, Shape
from .blind.inspector import Inspector
from .blind.variants import variants
from .grants import Form, Reading
from .pdcch.monitor import Heard
from .placing import Placed, Placer
from .settings import UserSettings
from .trials import MOST_PASSES, Trials, obstacle
from .user import Track

_MOST_KNOWN, _EVIDENCE_DCIS = 16, 6
_QUICK_TRIALS, _ROUND_TRIALS, _WORTH_TRYING = 8, 60, 12.0
"""The last is in nats above the best guess."""
_MISFIT, _CLEARLY_BETTER = 6.0, 4.0
_FREE_SEARCHES, _LONGEST_REST_SLOTS = 3, 2048
_SNR_ERROR, _AMPLE_MARGIN = 2.0, 8.0
"""How far the DM-RS may understate the SNR; and above Shannon's limit, where any block should pass."""


class Proof(NamedTuple):
    reading: Reading
    placed: Placed
    payload: bytes


class Prover:
    def __init__(self, placer: Placer, trials: Trials) -> None:
        self._placer, self._cell, self._trials = placer, placer.cell, trials
        self._known: list[Reading] = []
        self._sequences: list[Sequence] = []

    def remember(self, reading: Reading) -> None:
        """What holds for one user is a good first guess for another."""
        if reading.form is Form.FULL:
            self._known = list(dict.fromkeys([reading, *self._known]))[:_MOST_KNOWN]

    def attempt(
        self, heard: Heard, track: Track, reading: Reading, passes: int = MOST_PASSES
    ) -> Proof | None:
        if not (chain := self._transmissions(heard, track, reading)):
            return None
        payload = self._trials.decode([(each.slot, each.grant) for each in chain if each.slot], passes)
        return None if payload is None else Proof(reading, chain[-1], payload)

    def is_borne_out(self, heard: Heard, reading: Reading) -> bool:
        """By the DM-RS."""
        placed = self._placer.place(heard, reading)
        return self._misfit(placed, Inspector(self._cell, self._sequences, reading.user)) < _MISFIT

    def search(self, heard: Heard, track: Track) -> Proof | None:
        """After the track's reading has failed. With no proof, the track may still get a likelier reading."""
        reading, now = track.reading, heard.slot.time
        inspector, tried = Inspector(self._cell, self._sequences, reading and reading.user), set[Grant]()
        placed = reading and self._placer.place(heard, reading)
        is_clear, is_ample, reach = False, False, Reach.ODD
        if reading and placed and placed.slot:
            self._trials.effort.spend(4)
            look, chain = (
                inspector.look(placed.slot, placed.grant.prbs),
                self._transmissions(heard, track, reading),
            )
            is_clear, is_ample = (
                look.snr > 4 or not look.is_there,
                self._can_pass(chain, inspector, 1 / _AMPLE_MARGIN),
            )
            is_misfit = is_clear and self._misfit(placed, inspector) >= _MISFIT / 2
            is_in_doubt = is_ample or is_misfit or not track.is_settled
            if chain and (is_in_doubt or placed.grant.reserved or not track.is_told):
                tried.add(_essence(chain[-1].grant))
                nearest = variants([Shape(0, reading, placed)], _WORTH_TRYING if is_ample else 2)
                proof = self._with_other_ssb(heard, track, reading, placed)
                if proof := proof or self._first_proof(
                    heard, track, nearest, inspector, tried, _QUICK_TRIALS
                ):
                    return proof
            if not is_in_doubt or now < track.next_search:
                return None
            if track.has_passed and not is_misfit and not track.failed_searches:
                reach = Reach.NEW  # a later slot may well hold another block of the very same shape
        elif now < track.next_search:
            reach = Reach.KNOWN
        proof, best, own_cost = self._widely(heard, track, inspector, tried, reach)
        if not proof and is_ample and reading and placed:
            proof = self._with_other_ids(heard, track, reading, placed)
        if proof:
            return proof
        track.failed_searches += 1
        rests = min(track.failed_searches - _FREE_SEARCHES, 16)
        track.next_search = now + min(4 << rests, _LONGEST_REST_SLOTS) if rests >= 0 else 0
        may_change = not placed or not (track.is_told or track.has_passed) or (is_clear and not track.is_told)
        if best and may_change and best.cost + _CLEARLY_BETTER * track.has_passed < own_cost:
            track.reading = _with_rows_of(reading, next(variants([best], math.inf)))
        return None

    def _widely(
        self, heard: Heard, track: Track, inspector: Inspector, tried: set[Grant], reach: Reach
    ) -> tuple[Proof | None, Shape | None, float]:
        """A proof, or else the best guess and the cost of the track's own reading."""
        cell, size, own = self._cell, heard.pdcch.size, track.reading
        known = [
            Guess(0.5 + 2 * track.has_passed, each) for each in self._known if sum(each.user.layout) == size
        ]
        is_trusted = own and (track.has_passed or track.is_told)
        base = next(
            (each.user for each in [own] * bool(is_trusted) + self._known if each),
            UserSettings(cell.initial_bwp),
        )
        if size == sum(format_1_0(len(cell.coreset0.prbs))):
            known.append(Guess(2, Reading(Form.COMMON, base)))
        if own:  # one that is only a guess itself gets no head start
            known.insert(0, Guess(0 if is_trusted else 3, own))
        bwps = [base.bwp, *(each.user.bwp for each in self._known), cell.carrier, cell.initial_bwp]
        bwps = list(dict.fromkeys([*bwps, Bwp(cell.coreset0.prbs[0], len(cell.coreset0.prbs))]))
        dcis = [each for each in track.recent if each is not heard][1 - _EVIDENCE_DCIS :]
        best, own_cost = None, math.inf
        for shapes in Guesser(self._placer, inspector, [*dcis, heard]).rounds(known, base, bwps, reach):
            self._trials.effort.spend(30)
            best = min(filter(None, [best, *shapes]), key=lambda each: each.cost, default=None)
            own_cost = min([own_cost, *(each.cost for each in shapes if each.reading == own)])
            likely = variants(shapes, best.cost + _WORTH_TRYING if best else 0)
            if proof := self._first_proof(heard, track, likely, inspector, tried, _ROUND_TRIALS):
                return proof, best, own_cost
        return None, best, own_cost

    def _first_proof(
        self,
        heard: Heard,
        track: Track,
        readings: Iterable[Reading],
        inspector: Inspector,
        tried: set[Grant],
        most: int,
    ) -> Proof | None:
        count = 0
        for reading in islice(readings, 6 * most):
            chain = self._transmissions(heard, track, reading)
            if not chain or (essence := _essence(chain[-1].grant)) in tried:
                continue
            tried.add(essence)
            if self._can_pass(chain, inspector, _SNR_ERROR):
                if proof := self.attempt(heard, track, reading, MOST_PASSES if count < 2 else 1):
                    return proof
                if (count := count + 1) >= most:
                    break
        return None

    def _with_other_ids(self, heard: Heard, track: Track, reading: Reading, placed: Placed) -> Proof | None:
        """Of a CSI-RS, or of the data's scrambling. Each of the latter takes a trial, so the block must be small."""
        assert placed.slot
        self._trials.effort.spend(50)
        if self._placer.csi_rs.find_id(placed.slot, placed.grant, reading.user.bwp):
            return self.attempt(heard, track, reading)
        if (
            track.has_passed
            or track.is_told
            or track.has_tried_ids
            or placed.grant.rv
            or len(placed.grant.prbs) > 32
        ):
            return None
        track.has_tried_ids = True
        for table, n_id in product(dict.fromkeys([reading.user.mcs_table, 1, 2]), range(1024)):
            other = Reading(reading.form, reading.user._replace(mcs_table=table, data_id=n_id))
            if self._trials.effort.is_left(heard.slot) and (proof := self.attempt(heard, track, other, 1)):
                return proof
        return None

    def _with_other_ssb(self, heard: Heard, track: Track, reading: Reading, placed: Placed) -> Proof | None:
        """In pieces of a recording that were joined, the frame's number does not tell whether it has the SSB."""
        slot = placed.slot
        assert slot
        if any(
            0 <= prb - ssb.prb_start < ssb.prb_count for ssb in slot.ssb_places for prb in placed.grant.prbs
        ):
            slot.has_ssb = not slot.has_ssb
            if proof := self.attempt(heard, track, reading, 1):
                return proof
            slot.has_ssb = not slot.has_ssb
        return None

    def _transmissions(self, heard: Heard, track: Track, reading: Reading) -> list[Placed]:
        """Those of this DCI's block that are still at hand, this one last. Empty if it cannot be received."""
        placed = self._placer.place(heard, reading)
        if not placed or not placed.slot or obstacle(placed.slot, placed.grant):
            return []
        same, is_first = [heard], placed.grant.size_bits and not placed.dci.rv
        for other in () if is_first else reversed(track.recent):
            dci = reading.fields(other.pdcch, self._cell)
            if other.slot.time < heard.slot.time and dci.harq == placed.dci.harq:
                if dci.ndi != placed.dci.ndi or len(same) == 4:
                    break
                same.insert(0, other)
        chain: list[Placed] = []
        for each in same:
            own = self._placer.place(each, reading, chain[0].grant if chain else None)
            if own and own.slot and own.grant.size_bits and not obstacle(own.slot, own.grant):
                chain = chain if chain and chain[0].grant.size_bits == own.grant.size_bits else []
                chain.append(
                    own._replace(grant=own.grant._replace(code_rate=(chain or [own])[0].grant.code_rate))
                )
            elif each is heard:
                return []
        return chain

    def _can_pass(self, chain: list[Placed], inspector: Inspector, snr_factor: float) -> bool:
        """By Shannon's limit. Versions 1 and 2 lack the block's own bits, and alone need a low code rate."""
        bits = 0.0
        for grant, _, slot, _ in chain:
            assert slot
            snr = inspector.look(slot, grant.prbs).snr * slot.antennas * snr_factor + 0.3 * (snr_factor > 1)
            elements = 12 * len(grant.prbs) * grant.symbol_count * grant.layers
            bits += elements * min(math.log2(1 + snr / grant.layers), grant.bits_per_symbol)
        has_start = any(each.grant.rv in (0, 3) or each.grant.code_rate < 0.3 for each in chain)
        return has_start and bits > chain[0].grant.size_bits

    def _misfit(self, placed: Placed | None, inspector: Inspector) -> float:
        if not (placed and placed.slot):
            return ABSENT
        look = inspector.look(placed.slot, placed.grant.prbs)
        return look.prb_cost + look.cost_of(placed.grant)


def _with_rows_of(old: Reading | None, new: Reading) -> Reading:
    if not old or old.user.layout != new.user.layout or len(old.user.times) != len(new.user.times):
        return new
    rows = tuple(row or older for row, older in zip(new.user.times, old.user.times, strict=True))
    return Reading(new.form, new.user._replace(times=rows))


def _essence(grant: Grant) -> Grant:
    """Without a limit on the buffer that limits nothing. The buffer holds 1.5 times `tbs_lbrm`."""
    is_limited = grant.size_bits * (3.3 if grant.code_rate > 0.25 else 5.5) > 1.5 * grant.tbs_lbrm
    return grant._replace(tbs_lbrm=grant.tbs_lbrm * is_limited, reserved=tuple(sorted(grant.reserved)))
