"""Decides which of a user's blocks are decoded here too, and learns from those that pass."""

from collections.abc import Hashable

from ..nr.dci import format_1_0
from .blind.inspector import MISFIT, Inspector
from .outbox import Outbox
from .pdcch.monitor import Heard, Monitor
from .placing import Placed
from .prover import Proof, Prover
from .reading import Form, Reading
from .rrc.asn1 import Unreadable
from .rrc.mac import common_message
from .rrc.setup import read_setup
from .search import Search
from .slots import Slot
from .trials import OUTSIDE_THE_BAND, obstacle
from .user import Track, User, shape_of

DOUBTFUL = 0.5
"""A DCI this near to noise is believed only with its PDSCH: by the CRC, or by the DM-RS."""
_TOLD_PROBATION_MS, _BLIND_PROBATION_MS, _LONGEST_UNCHECKED_MS = 5, 40, 160
"""Every block is tried at first, which meets each CSI-RS; then ever fewer, as settings change unseen."""
_SETUP_WITHIN_MS, _ENOUGH_CHECKS = 1000, 3


class Examiner:
    def __init__(self, prover: Prover, monitor: Monitor, outbox: Outbox, slots_per_ms: int) -> None:
        self._prover, self._placer, self._cell = prover, prover.placer, prover.placer.cell
        self._monitor, self._outbox, self._per_ms = monitor, outbox, slots_per_ms
        self._setup_slots = _SETUP_WITHIN_MS * slots_per_ms

    def is_due(self, user: User, track: Track, placed: Placed) -> bool:
        if not (slot := placed.slot):
            return False
        if track.is_told and user.setup is None and slot.time < user.first_time + self._setup_slots:
            return True
        # A retransmission may need the earlier ones decoded too, so it is no cheap spot check.
        is_time = slot.time < track.probation_until or (slot.time >= track.next_check and not placed.dci.rv)
        if not is_time and track.checked.issuperset(_features(track, placed)):
            return False
        return self._prover.effort.is_left(slot) and obstacle(slot, placed.grant) != OUTSIDE_THE_BAND

    def try_early(self, user: User, heard: Heard, track: Track) -> Proof | None:
        """A search needs later slots, but a routine check mostly passes, and then no grant has to wait."""
        is_routine = heard.slot.time >= track.probation_until and not track.failures_in_a_row
        if not (is_routine and track.has_passed and track.reading):
            return None
        if proof := self._prover.attempt(heard, track, track.reading):
            self._accept(user, heard, track, proof)
        return proof

    def examine(self, user: User, heard: Heard, track: Track, now: Slot) -> Proof | None:
        proof = track.reading and self._prover.attempt(heard, track, track.reading)
        is_faint = heard.doubt > DOUBTFUL
        track.failures_in_a_row += not proof
        if not (proof or is_faint) and self._prover.effort.is_left(now):
            proof = Search(self._prover, heard, track).run()
        if proof:
            self._accept(user, heard, track, proof)
        return proof

    def note_check(self, heard: Heard, track: Track, placed: Placed, has_passed: bool) -> None:
        is_first_failure = track.failures_in_a_row in (1, 2)  # which is followed up at once
        steady_slots = 0 if is_first_failure else max(heard.slot.time - track.probation_until, 0)
        track.next_check = heard.slot.time + min(steady_slots // 4 + 1, _LONGEST_UNCHECKED_MS * self._per_ms)
        for feature in set(_features(track, placed)) - track.checked:
            if not has_passed:
                track.failed_checks[feature] += 1
            if has_passed or track.failed_checks[feature] >= _ENOUGH_CHECKS:
                track.checked.add(feature)

    def is_borne_out(self, heard: Heard, track: Track) -> bool:
        """By the DM-RS."""
        placed = track.reading and self._placer.place(heard, track.reading)
        inspector = Inspector(self._cell, self._prover.sequences, track.reading and track.reading.user)
        return inspector.misfit(placed) < MISFIT

    def confirm(self, user: User) -> None:
        user.is_confirmed = self._monitor.known[user.rnti] = True
        if user.dropped:
            self._outbox.counts["grants that came too long before their user was confirmed"] += user.dropped
            user.dropped = 0

    def begin_probation(self, track: Track, slot: Slot) -> None:
        span_ms = _TOLD_PROBATION_MS if track.is_told else _BLIND_PROBATION_MS
        track.probation_until = slot.time + span_ms * self._per_ms
        self._placer.csi_rs.alert(slot)

    def _accept(self, user: User, heard: Heard, track: Track, proof: Proof) -> None:
        self.confirm(user)
        old, (new, placed, payload) = track.reading, proof
        if new != old or not track.has_passed:
            if old and (old.form, old.user.layout) != (new.form, new.user.layout):
                track.is_told = False
                for known in (track.failed_checks, track.checked, track.proved, track.proved_mcs):
                    known.clear()
            if old and old.user.mcs_table != new.user.mcs_table:
                track.proved_mcs.clear()
            self._prover.remember(new)
            self.begin_probation(track, heard.slot)
        track.reading, track.has_passed = new, True
        track.failures_in_a_row = track.failed_searches = track.next_search = 0
        track.proved.add(shape_of(placed.dci))
        track.proved_mcs.add(placed.grant.mcs)
        track.is_settled |= track.is_told or placed.grant.mcs > 0  # the usual tables share their first row
        if placed.slot:
            self._placer.csi_rs.confirm(placed.slot, placed.grant.reserved)
        if user.setup is None and new.form is Form.COMMON and (message := common_message(payload)):
            self._read_setup(user, message, heard.slot)

    def _read_setup(self, user: User, message: bytes, slot: Slot) -> None:
        cell, outbox = self._cell, self._outbox
        try:
            if not (setup := read_setup(message, cell)):
                return
        except Unreadable:
            outbox.say("A user's RRCSetup does not parse. Its settings are taken from the signal.")
            outbox.counts["RRCSetup messages that do not parse"] += 1
            return
        user.setup, user.tracks = setup.parts, {}
        for feature in setup.lacked:
            outbox.say(f"The cell uses {feature}, which bemrx lacks. Some blocks may fail for that alone.")
            outbox.counts[f"users set up with {feature}"] += 1
        for part in reversed(setup.parts):
            self._prover.remember(Reading(Form.FULL, part))
        self._placer.csi_rs.add_ids(setup.csi_rs_ids)
        layouts = [layout for part in setup.parts for layout in (part.layout, format_1_0(part.bwp.prbs))]
        sizes = [sum(layout) for layout in layouts] + [cell.common_dci_size]
        for space in setup.search_spaces:
            self._monitor.watch(space, sizes, user.rnti, cell.pci, slot.time)


def _features(track: Track, placed: Placed) -> tuple[Hashable, ...]:
    """What a grant may be the first to show of its user's settings."""
    grant = placed.grant
    return (
        shape_of(placed.dci),
        placed.seen,
        grant.bits_per_symbol if track.is_told else grant.mcs,
        ("prbs", grant.ptrs and len(grant.prbs)),
        ("buffer", grant.rv and grant.size_bits // 8448),
    )
