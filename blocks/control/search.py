"""Seeks a better reading of a DCI whose block has failed, where the signal speaks against the old one."""

import math
from collections.abc import Iterable
from itertools import islice, product

from ..link import Grant
from ..nr.allocations import Bwp
from .blind.guesses import Guess, Guesser, Reach, Shape
from .blind.inspector import MISFIT, Inspector
from .blind.variants import variants
from .pdcch.monitor import Heard
from .placing import Placed
from .prover import Proof, Prover
from .reading import Form, Reading
from .settings import UserSettings
from .trials import MOST_PASSES
from .user import Track, shape_of

_EVIDENCE_DCIS, _QUICK_TRIALS, _ROUND_TRIALS = 6, 8, 60
_WORTH_TRYING, _CLEARLY_BETTER = 12.0, 4.0
"""In nats: above the best guess, and below a reading that has passed before."""
_SNR_ERROR, _AMPLE_MARGIN = 2.0, 8.0
"""How far the DM-RS may understate the SNR; and above Shannon's limit, where any block should pass."""
_CLEAR_SNR, _PORTS_SNR = 4.0, 30.0
"""From here the DM-RS shows its symbols reliably; and its ports, even against a CRC that has passed."""
_LOOK_MS, _ROUND_MS, _IDS_MS = 4, 30, 50
"""The nominal costs of a look at the DM-RS, of a round of guesses, and of trying every id of a CSI-RS."""
_CHANCE_FAILURES = 3
"""Fewer in a row are put down to the channel."""


class Search:
    """For one DCI. With no proof, its track may still get a likelier reading."""

    def __init__(self, prover: Prover, heard: Heard, track: Track) -> None:
        self._prover, self._heard, self._track, self._cell = prover, heard, track, prover.placer.cell
        self._inspector = Inspector(self._cell, prover.sequences, track.reading and track.reading.user)
        self._tried: set[Grant] = set()
        self._is_young = track.may_be_luck(heard.slot.time)

    def run(self) -> Proof | None:
        track, reading = self._track, self._track.reading
        is_resting = self._heard.slot.time < track.next_search
        placed = reading and self._prover.placer.place(self._heard, reading)
        if not (reading and placed and placed.slot):
            return self._widely(Reach.KNOWN if is_resting else Reach.ODD, not placed) or self._rest()
        self._prover.effort.spend(_LOOK_MS)
        look = self._inspector.look(placed.slot, placed.grant.prbs)
        is_clear = look.snr > _CLEAR_SNR or not look.is_there
        is_misfit = is_clear and self._inspector.misfit(placed) >= MISFIT / 2
        chain = self._prover.transmissions(self._heard, track, reading)
        is_ample = self._can_pass(chain, 1 / _AMPLE_MARGIN)
        keeps_failing = track.failures_in_a_row >= _CHANCE_FAILURES or self._is_young
        is_in_doubt = is_ample or is_misfit or not track.is_settled or self._is_young
        nearest: Iterable[Reading] = ()
        if chain and (is_in_doubt or placed.grant.reserved or not track.is_told):
            self._tried.add(_essence(chain[-1].grant))
            nearest = variants([Shape(0, reading, placed)], _WORTH_TRYING if is_ample else 2)
        # For a young layout they come last, as another MCS table could again hide that it is wrong.
        if (is_resting or not self._is_young) and (proof := self._first_proof(nearest, _QUICK_TRIALS)):
            return proof
        if proof := self._with_other_ssb(reading, placed):
            return proof
        if is_resting or not is_in_doubt:
            return None
        is_proved = shape_of(placed.dci) in track.proved
        has_other_ports = not track.is_told and look.snr > _PORTS_SNR and look.ports_cost_of(placed.grant) > 0
        reach = Reach.KNOWN
        if not is_proved or has_other_ports or keeps_failing:
            is_stuck = is_misfit or track.failed_searches >= _CHANCE_FAILURES
            reach = Reach.ODD if is_stuck or not track.has_passed else Reach.NEW
        may_guess = not track.is_told and (not track.has_passed or (is_misfit and not is_proved))
        proof = self._widely(reach, may_guess, placed.grant if has_other_ports else None)
        if not proof and self._is_young:
            proof = self._first_proof(nearest, _QUICK_TRIALS)
        if not proof and is_ample and not is_misfit:
            proof = self._with_other_ids(reading, placed)
        return proof or self._rest()

    def _rest(self) -> Proof | None:
        self._track.vain_doubts += self._is_young
        self._track.note_failed_search(self._heard.slot.time)
        return None

    def _widely(self, reach: Reach, may_guess: bool, but_for_ports: Grant | None = None) -> Proof | None:
        """With no proof it takes the best guess: if it may, or if that keeps the place of `but_for_ports`."""
        track, own = self._track, self._track.reading
        dcis = [each for each in track.recent if each is not self._heard][1 - _EVIDENCE_DCIS :]
        guesser = Guesser(self._prover.placer, self._inspector, [*dcis, self._heard])
        best, own_cost = None, math.inf
        for shapes in guesser.rounds(*self._starting_points(), reach, self._is_young):
            self._prover.effort.spend(_ROUND_MS)
            best = min(filter(None, [best, *shapes]), key=lambda each: each.cost, default=None)
            own_cost = min([own_cost, *(each.cost for each in shapes if each.reading == own)])
            likely = variants(shapes, best.cost + _WORTH_TRYING) if best else ()
            if proof := self._first_proof(likely, _ROUND_TRIALS):
                return proof
        if best and own and track.has_passed:
            may_guess &= best.reading.user.layout == own.user.layout
        if best and but_for_ports:
            may_guess |= _place_of(best.placed.grant) == _place_of(but_for_ports)
        if best and may_guess and best.cost + _CLEARLY_BETTER * track.has_passed < own_cost:
            track.reading = _with_rows_of(own, next(variants([best], math.inf)))
        return None

    def _starting_points(self) -> tuple[list[Guess], UserSettings, list[Bwp]]:
        """Readings that are known; and for new ones, the settings and bandwidth parts to begin with."""
        cell, track, size, others = self._cell, self._track, self._heard.pdcch.size, self._prover.known
        trusted = track.reading if track.has_passed or track.is_told else None
        usual = others[0].user if others else UserSettings(cell.initial_bwp)
        base = trusted.user if trusted else track.hint or usual
        known = [Guess(0 if trusted and not self._is_young else 2.5, track.reading)] if track.reading else []
        known += [Guess(0.5 + 2 * track.has_passed, each) for each in others if sum(each.user.layout) == size]
        if size == cell.common_dci_size:
            known.append(Guess(2, Reading(Form.COMMON, base)))
        bwps = [base.bwp, *(each.user.bwp for each in others), cell.carrier, cell.initial_bwp]
        return known, base, list(dict.fromkeys([*bwps, Bwp(cell.coreset0.prbs[0], len(cell.coreset0.prbs))]))

    def _first_proof(self, readings: Iterable[Reading], most: int) -> Proof | None:
        count = 0
        for reading in islice(readings, 6 * most):
            chain = self._prover.transmissions(self._heard, self._track, reading)
            if not chain or (essence := _essence(chain[-1].grant)) in self._tried:
                continue
            self._tried.add(essence)
            if self._can_pass(chain, _SNR_ERROR):
                if proof := self._attempt(reading, MOST_PASSES if count < 2 else 1):
                    return proof
                if (count := count + 1) >= most:
                    break
        return None

    def _attempt(self, reading: Reading, passes: int = 1) -> Proof | None:
        proof = self._prover.attempt(self._heard, self._track, reading, passes)
        return None if proof and self._is_anothers(proof.placed) else proof

    def _is_anothers(self, placed: Placed) -> bool:
        """A block in a later slot may pass because a later DCI has scheduled one of the very same shape."""
        track, placer = self._track, self._prover.placer
        if not track.reading or placed.slot is self._heard.slot:
            return False
        others = (placer.place(each, track.reading) for each in track.recent if each is not self._heard)
        proved = (each.grant for each in others if each and shape_of(each.dci) in track.proved)
        return any(
            _place_of(grant) == _place_of(placed.grant) and grant.sfn == placed.grant.sfn for grant in proved
        )

    def _with_other_ids(self, reading: Reading, placed: Placed) -> Proof | None:
        """Of a CSI-RS, or of the data's scrambling. The latter take a trial each, so they are tried once."""
        track, effort, grant = self._track, self._prover.effort, placed.grant
        assert placed.slot
        effort.spend(_IDS_MS)
        if self._prover.placer.csi_rs.find_id(placed.slot, grant, reading.user.bwp):
            return self._attempt(reading)
        is_done = track.has_passed or track.is_told or track.has_tried_ids
        is_done |= any(each.user.data_id is None for each in self._prover.known)  # the cell does without
        if is_done or grant.rv or len(grant.prbs) > 32 or track.failed_searches < 2:
            return None
        track.has_tried_ids = True
        for table, n_id in product(dict.fromkeys([reading.user.mcs_table, 1, 2]), range(1024)):
            other = Reading(reading.form, reading.user._replace(mcs_table=table, data_id=n_id))
            if effort.is_left(self._heard.slot) and (proof := self._attempt(other)):
                return proof
        return None

    def _with_other_ssb(self, reading: Reading, placed: Placed) -> Proof | None:
        """Where pieces of a recording were joined, a frame's number does not tell whether it has the SSB."""
        slot, prbs = placed.slot, placed.grant.prbs
        if slot and any(0 <= prb - ssb.prb_start < ssb.prb_count for ssb in slot.ssb_places for prb in prbs):
            slot.has_ssb = not slot.has_ssb
            if proof := self._attempt(reading):
                return proof
            slot.has_ssb = not slot.has_ssb
        return None

    def _can_pass(self, chain: list[Placed], snr_factor: float) -> bool:
        """By Shannon's limit. Versions 1 and 2 lack the block's own bits, and alone need a low code rate."""
        bits = 0.0
        for each in chain:
            grant, slot = each.grant, each.slot
            assert slot
            snr = (self._inspector.look(slot, grant.prbs).snr + 0.15) * slot.antennas * snr_factor
            elements = 12 * len(grant.prbs) * grant.symbol_count * grant.layers
            bits += elements * min(math.log2(1 + snr / grant.layers), grant.bits_per_symbol)
        has_start = any(each.grant.rv in (0, 3) or each.grant.code_rate < 0.3 for each in chain)
        return has_start and bits > chain[0].grant.size_bits


def _place_of(grant: Grant) -> tuple[object, ...]:
    return grant.slot, grant.prbs, grant.symbol_start, grant.symbol_count


def _with_rows_of(old: Reading | None, new: Reading) -> Reading:
    if not old or old.user.layout != new.user.layout or len(old.user.times) != len(new.user.times):
        return new
    rows = tuple(row or older for row, older in zip(new.user.times, old.user.times, strict=True))
    return Reading(new.form, new.user._replace(times=rows))


def _essence(grant: Grant) -> Grant:
    """Without a limit on the buffer that limits nothing. The buffer holds 1.5 times `tbs_lbrm`."""
    is_limited = grant.size_bits * (3.3 if grant.code_rate > 0.25 else 5.5) > 1.5 * grant.tbs_lbrm
    return grant._replace(tbs_lbrm=grant.tbs_lbrm * is_limited, reserved=tuple(sorted(grant.reserved)))
