"""Follows each RNTI: holds its DCIs until it is confirmed and they can be read, and then releases its grants."""

from collections.abc import Hashable

from ..nr.dci import format_1_0
from .blind.guesses import MOST_K0
from .grants import Form, Reading
from .outbox import Outbox
from .pdcch.monitor import Heard, Monitor
from .placing import Placed, Placer
from .prover import Proof, Prover
from .rrc.asn1 import Unreadable
from .rrc.mac import common_message
from .rrc.setup import read_setup
from .settings import UserSettings
from .slots import Slot
from .trials import Trials, obstacle
from .user import Track, User

MOST_USERS = 4096
_RECURRING = 3
_DOUBTFUL = 0.5
"""A DCI this near to noise is believed only with its PDSCH: by the CRC, or by the DM-RS."""
_WAIT_MS, _LONE_WAIT_MS = 100, 2000
"""For a CRC to prove a reading; and for an RNTI to recur."""
_TOLD_PROBATION_MS, _BLIND_PROBATION_MS, _LONGEST_UNCHECKED_MS = 5, 40, 160
"""Every block is tried at first, which meets each CSI-RS; then ever fewer, as settings may change unseen."""
_SETUP_WITHIN_MS, _ENOUGH_CHECKS = 1000, 3


class Users:
    def __init__(
        self, placer: Placer, monitor: Monitor, trials: Trials, outbox: Outbox, slots_per_ms: int
    ) -> None:
        self._placer, self._cell, self._monitor, self._outbox = placer, placer.cell, monitor, outbox
        self._effort, self._per_ms, self._prover = trials.effort, slots_per_ms, Prover(placer, trials)
        self._common_size = sum(format_1_0(len(self._cell.coreset0.prbs)))
        self._users: dict[int, User] = {}
        self._waiting: dict[int, User] = {}

    def admit(self, rnti: int, slot: Slot) -> None:
        """A random-access response has given that RNTI to a new user, whoever had it before."""
        if old := self._users.pop(rnti, None):
            self._serve(old, slot, is_last=True)
        if user := self._user(rnti, slot):
            self._confirm(user)

    def hear(self, heard: Heard) -> None:
        pdcch = heard.pdcch
        if not (user := self._user(pdcch.rnti, heard.slot)):
            return
        if heard.slot.time < user.time and len(user.sightings) > 0:
            return  # found on looking back, after later ones
        user.time = heard.slot.time
        if len(user.sightings) < _RECURRING:
            user.sightings.add(pdcch.bits)
        if pdcch.bits >> pdcch.size - 1:  # the first bit tells the downlink's formats from the uplink's
            track = self._track(user, heard)
            track.recent.append(heard)
            if not track.is_settled:
                track.unexamined.append(heard)
            user.waiting.append((heard, track))
            self._waiting[user.rnti] = user

    def serve(self, now: Slot, is_last: bool = False) -> None:
        """`is_last` where no slot will follow this one, so that nothing may wait."""
        for user in list(self._waiting.values()):
            self._serve(user, now, is_last)

    def forget_processes(self) -> None:
        """After a gap, in which their NDIs may have changed any number of times."""
        for user in self._users.values():
            user.processes.clear()
            for track in user.tracks.values():
                track.recent.clear()

    def tidy(self, now: Slot, recent_since: int, heard_since: int, most_held: int) -> None:
        """Lets go of slots and users from before those times, and of waiting subframes beyond `most_held`."""
        held = {
            heard.slot.parcel: heard.slot.time for user in self._waiting.values() for heard, _ in user.waiting
        }
        if len(held) > most_held:
            for user in list(self._waiting.values()):
                self._serve(user, now, overdue_before=sorted(held.values())[-most_held])
        for user in list(self._users.values()):
            for track in user.tracks.values():
                while track.recent and track.recent[0].slot.time < recent_since:
                    track.recent.popleft()
            since = heard_since if user.is_confirmed else now.time - _LONE_WAIT_MS * self._per_ms
            if user.time < since and not user.waiting:
                del self._users[user.rnti]
                self._monitor.known[user.rnti] = False

    def _user(self, rnti: int, slot: Slot) -> User | None:
        if rnti not in self._users:
            if len(self._users) >= MOST_USERS:
                self._outbox.counts[f"DCIs of users beyond the first {MOST_USERS}"] += 1
                return None
            self._users[rnti] = User(rnti, slot.time, slot.time)
        return self._users[rnti]

    def _track(self, user: User, heard: Heard) -> Track:
        cell, size = self._cell, heard.pdcch.size
        is_common = size == self._common_size and heard.pdcch.coreset in (cell.coreset0, cell.common_coreset)
        if not (track := user.tracks.get((size, is_common))):
            parts = user.setup or []
            told = [Reading(form, part) for part in parts for form in (Form.FULL, Form.OWN, Form.COMMON)]
            if is_common:
                told = [Reading(Form.COMMON, parts[0] if parts else UserSettings(cell.initial_bwp))]
            reading = next((each for each in told if sum(each.layout(cell)) == size), None)
            is_told = reading is not None
            track = user.tracks[size, is_common] = Track(
                reading, is_told, is_settled=is_told and user.is_confirmed
            )
            self._begin_probation(track, heard.slot)
        return track

    def _serve(self, user: User, now: Slot, is_last: bool = False, overdue_before: int = 0) -> None:
        ripe = now.time - (0 if is_last else MOST_K0)
        while user.waiting:
            heard, track = user.waiting[0]
            while (
                track.unexamined
                and not track.is_settled
                and (track.is_told or track.unexamined[0].slot.time <= ripe)
            ):
                self._examine(user, track.unexamined.popleft(), track, now)
            if not track.is_settled:
                may_end = user.is_confirmed or len(user.sightings) >= _RECURRING
                wait = (_WAIT_MS if may_end else _LONE_WAIT_MS) * self._per_ms
                if not is_last and heard.slot.time >= max(overdue_before, now.time - wait):
                    return
                if not user.is_confirmed and may_end and self._is_borne_out(user, track):
                    self._confirm(user)
            if not user.is_confirmed:
                user.dropped += 1
            elif not self._release(user, heard, track, now, is_last):
                return
            user.waiting.popleft()
            if track.unexamined and track.unexamined[0] is heard:
                track.unexamined.popleft()
        self._waiting.pop(user.rnti, None)

    def _release(self, user: User, heard: Heard, track: Track, now: Slot, is_last: bool) -> bool:
        """False where it must wait for later slots."""
        placed, proof, age = self._place(user, heard, track), None, now.time - heard.slot.time
        if placed and not placed.slot and age <= 32 and not is_last:  # the greatest K0
            return False
        if not placed and self._orders_access(heard, track):
            return True
        is_doubtful = heard.doubt > _DOUBTFUL
        if not placed or is_doubtful or self._is_due(user, track, placed):
            proof = track.reading and self._prover.attempt(heard, track, track.reading)
            if not proof and age < MOST_K0 and not (is_last or track.is_told):
                return False
            if not proof and not is_doubtful and self._effort.is_left(now):
                proof = self._prover.search(heard, track)
            if proof:
                self._accept(user, heard, track, proof)
            placed = proof.placed if proof else self._place(user, heard, track)
            steady = max(heard.slot.time - track.probation_until, 0)
            track.next_check = heard.slot.time + min(steady // 4 + 1, _LONGEST_UNCHECKED_MS * self._per_ms)
            if placed:
                track.checks.update(dict.fromkeys(_features(track, placed), _ENOUGH_CHECKS if proof else 1))
        if (
            is_doubtful
            and not proof
            and not (track.reading and self._prover.is_borne_out(heard, track.reading))
        ):
            self._outbox.counts["faint DCIs that no PDSCH bears out"] += 1
        elif placed:
            self._outbox.release(placed.slot, user.in_turn(placed.grant, placed.dci.ndi))
        else:
            self._outbox.counts["DCIs of known users that could not be read"] += 1
        return True

    def _place(self, user: User, heard: Heard, track: Track) -> Placed | None:
        placed = track.reading and self._placer.place(heard, track.reading)
        if track.reading and placed and not placed.grant.size_bits:
            return self._placer.place(heard, track.reading, user.begun(placed.dci.harq, placed.dci.ndi))
        return placed

    def _orders_access(self, heard: Heard, track: Track) -> bool:
        """TS 38.212 clause 7.3.1.2.1: format 1_0 with ones for its PRBs schedules nothing."""
        if not (reading := track.reading) or reading.form is Form.FULL:
            return False
        return (
            reading.fields(heard.pdcch, self._cell).frequency + 1 == 1 << reading.layout(self._cell).frequency
        )

    def _is_due(self, user: User, track: Track, placed: Placed) -> bool:
        """Whether to decode this block here too."""
        if not (slot := placed.slot):
            return False
        if (
            user.setup is None
            and track.is_told
            and slot.time < user.first_time + _SETUP_WITHIN_MS * self._per_ms
        ):
            return True
        checks = track.checks
        is_due = slot.time < track.probation_until or slot.time >= track.next_check
        if not is_due and min([checks[feature] for feature in _features(track, placed)]) >= _ENOUGH_CHECKS:
            return False
        return (
            self._effort.is_left(slot) and obstacle(slot, placed.grant) != "grants outside the captured band"
        )

    def _examine(self, user: User, heard: Heard, track: Track, now: Slot) -> None:
        proof = track.reading and self._prover.attempt(heard, track, track.reading)
        if not proof and self._effort.is_left(now):
            proof = self._prover.search(heard, track)
        if proof:
            self._accept(user, heard, track, proof)

    def _accept(self, user: User, heard: Heard, track: Track, proof: Proof) -> None:
        self._confirm(user)
        is_first, is_news = not track.has_passed, proof.reading != track.reading
        if is_news or is_first:
            if track.reading and track.reading.user.layout != proof.reading.user.layout:
                track.is_told = False
                track.checks.clear()
            self._prover.remember(proof.reading)
            self._begin_probation(track, heard.slot)
        track.reading, track.has_passed, track.failed_searches, track.next_search = proof.reading, True, 0, 0
        # The two usual tables share their first row.
        track.is_settled |= track.is_told or proof.placed.grant.mcs > 0
        if proof.placed.slot:
            self._placer.csi_rs.confirm(proof.placed.slot, proof.placed.grant.reserved)
        if (
            user.setup is None
            and proof.reading.form is Form.COMMON
            and (message := common_message(proof.payload))
        ):
            self._read_setup(user, message, heard.slot)

    def _read_setup(self, user: User, message: bytes, slot: Slot) -> None:
        try:
            if not (setup := read_setup(message, self._cell)):
                return
        except Unreadable:
            self._outbox.say("A user's RRCSetup does not parse. Its settings are taken from the signal.")
            self._outbox.counts["RRCSetup messages that do not parse"] += 1
            return
        user.setup, user.tracks = setup.parts, {}
        for feature in setup.lacked:
            self._outbox.say(
                f"The cell uses {feature}, which bemrx lacks. Some blocks may fail for that alone."
            )
            self._outbox.counts[f"users set up with {feature}"] += 1
        for part in reversed(setup.parts):
            self._prover.remember(Reading(Form.FULL, part))
        self._placer.csi_rs.add_ids(setup.csi_rs_ids)
        sizes = [sum(layout) for part in setup.parts for layout in (part.layout, format_1_0(part.bwp.prbs))]
        for space in setup.search_spaces:
            self._monitor.watch(space, [*sizes, self._common_size], user.rnti, self._cell.pci, slot.time)

    def _is_borne_out(self, user: User, track: Track) -> bool:
        own = [heard for heard, its in user.waiting if its is track][:8]
        count = sum(self._prover.is_borne_out(heard, track.reading) for heard in own) if track.reading else 0
        return count >= max(2, len(own) / 2)

    def _confirm(self, user: User) -> None:
        user.is_confirmed = self._monitor.known[user.rnti] = True
        if user.dropped:
            self._outbox.counts["grants that came too long before their user was confirmed"] += user.dropped
            user.dropped = 0

    def _begin_probation(self, track: Track, slot: Slot) -> None:
        track.probation_until = (
            slot.time + (_TOLD_PROBATION_MS if track.is_told else _BLIND_PROBATION_MS) * self._per_ms
        )
        self._placer.csi_rs.alert(slot)


def _features(track: Track, placed: Placed) -> list[Hashable]:
    """What a grant may be the first to show of its user's settings."""
    grant, dci = placed.grant, placed.dci
    return [
        (dci.time, dci.interleaved, dci.rate_matching, dci.ports, dci.tci, dci.n_scid),
        placed.seen,
        grant.bits_per_symbol if track.is_told else grant.mcs,
        ("prbs", grant.ptrs and len(grant.prbs)),
        ("buffer", grant.rv and grant.size_bits // 8448),
    ]
