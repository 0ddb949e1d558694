"""Follows each RNTI: holds its DCIs until it is confirmed and they can be read, and then releases them."""

from .blind.guesses import LOOK_AHEAD_SLOTS
from .examiner import DOUBTFUL, Examiner
from .outbox import Outbox
from .pdcch.monitor import Heard, Monitor
from .placing import Placed
from .prover import Prover
from .reading import LARGEST_K0, Form, Reading
from .settings import UserSettings
from .slots import Slot
from .user import Track, User

_MOST_USERS = 4096
_RECURRING = 3
_WAIT_MS, _LONE_WAIT_MS = 100, 2000
"""For a CRC to prove a reading; and for an RNTI to recur."""


class Users:
    def __init__(self, prover: Prover, monitor: Monitor, outbox: Outbox, slots_per_ms: int) -> None:
        self._placer, self._cell, self._known = prover.placer, prover.placer.cell, monitor.known
        self._outbox, self._per_ms = outbox, slots_per_ms
        self._examiner = Examiner(prover, monitor, outbox, slots_per_ms)
        self._common_size = self._cell.common_dci_size
        self._common_coresets = self._cell.coreset0, self._cell.common_coreset
        self._users: dict[int, User] = {}
        self._waiting: dict[int, User] = {}

    def admit(self, rnti: int, slot: Slot) -> None:
        """A random-access response has given that RNTI to a new user, whoever had it before."""
        if old := self._users.pop(rnti, None):
            self._serve(old, slot, is_last=True)
        if user := self._new_user(rnti, slot):
            self._examiner.confirm(user)

    def hear(self, heard: Heard) -> None:
        """One that is older than its user's last is left out, since the NDIs count in order."""
        rnti, size, bits = heard.pdcch.message
        slot = heard.slot
        if not (user := self._users.get(rnti) or self._new_user(rnti, slot)) or slot.time < user.time:
            return
        user.time = slot.time
        if len(user.sightings) < _RECURRING:
            user.sightings.add(bits)
        if bits >> size - 1:  # the first bit tells the downlink's formats from the uplink's
            is_common = size == self._common_size and heard.pdcch.coreset in self._common_coresets
            track = user.tracks.get((size, is_common)) or self._new_track(user, heard, is_common)
            track.recent.append(heard)
            if not track.is_settled:
                track.unexamined.append(heard)
            user.waiting.append((heard, track))
            self._waiting[rnti] = user

    def serve(self, now: Slot, is_last: bool = False) -> None:
        """`is_last` where no slot will follow this one, so that nothing may wait."""
        for user in list(self._waiting.values()):
            self._serve(user, now, is_last)

    def forget_processes(self) -> None:
        """After a gap, in which their NDIs may have changed any number of times."""
        for user in self._users.values():
            user.processes.clear()
            user.forget_before(user.time + 1)

    def tidy(self, now: Slot, recent_since: int, heard_since: int, most_held: int) -> None:
        """Lets go of slots and users from before those times, and of waiting subframes beyond `most_held`."""
        waiting = list(self._waiting.values())
        held = {each.slot.parcel: each.slot.time for user in waiting for each, _ in user.waiting}
        if len(held) > most_held:
            for user in waiting:
                self._serve(user, now, overdue_before=sorted(held.values())[-most_held])
        for user in list(self._users.values()):
            user.forget_before(recent_since)
            since = heard_since if user.is_confirmed else now.time - _LONE_WAIT_MS * self._per_ms
            if user.time < since and not user.waiting:
                del self._users[user.rnti]
                self._known[user.rnti] = False

    def _new_user(self, rnti: int, slot: Slot) -> User | None:
        if len(self._users) >= _MOST_USERS:
            self._outbox.counts[f"DCIs of users beyond the first {_MOST_USERS}"] += 1
            return None
        user = self._users[rnti] = User(rnti, slot.time, slot.time)
        return user

    def _new_track(self, user: User, heard: Heard, is_common: bool) -> Track:
        cell, size, parts = self._cell, heard.pdcch.size, user.setup or []
        told = [Reading(form, part) for part in parts for form in (Form.FULL, Form.OWN, Form.COMMON)]
        if is_common:
            told = [Reading(Form.COMMON, parts[0] if parts else UserSettings(cell.initial_bwp))]
        track = user.tracks[size, is_common] = Track(hint=parts[0] if parts else None)
        if reading := next((each for each in told if sum(each.layout(cell)) == size), None):
            track.reading, track.is_told, track.is_settled = reading, True, user.is_confirmed
        self._examiner.begin_probation(track, heard.slot)
        return track

    def _serve(self, user: User, now: Slot, is_last: bool = False, overdue_before: int = 0) -> None:
        while user.waiting:
            heard, track = user.waiting[0]
            ripe = now.time - (0 if is_last or track.is_told else LOOK_AHEAD_SLOTS)
            while track.unexamined and not track.is_settled and track.unexamined[0].slot.time <= ripe:
                self._examiner.examine(user, track.unexamined.popleft(), track, now)
            if not track.is_settled:
                recurs = user.is_confirmed or len(user.sightings) >= _RECURRING
                wait = (_WAIT_MS if recurs else _LONE_WAIT_MS) * self._per_ms
                if not is_last and heard.slot.time >= max(overdue_before, now.time - wait):
                    return
                if recurs and not user.is_confirmed and self._is_borne_out(user, track):
                    self._examiner.confirm(user)
            if not user.is_confirmed:
                user.dropped += 1
            elif not self._release(user, heard, track, now, is_last, ripe):
                return
            user.waiting.popleft()
            if track.unexamined and track.unexamined[0] is heard:
                track.unexamined.popleft()
        self._waiting.pop(user.rnti, None)

    def _release(self, user: User, heard: Heard, track: Track, now: Slot, is_last: bool, ripe: int) -> bool:
        """False where it must wait for later slots."""
        placed, examiner = self._place(user, heard, track), self._examiner
        if placed and not placed.slot and now.time - heard.slot.time <= LARGEST_K0 and not is_last:
            return False
        if not placed and track.reading and track.reading.orders_access(heard.pdcch, self._cell):
            return True
        is_faint = heard.doubt > DOUBTFUL
        if not placed or is_faint or examiner.is_due(user, track, placed):
            if heard.slot.time <= ripe:
                proof = examiner.examine(user, heard, track, now)
            elif is_faint or heard.slot is not now or not (proof := examiner.try_early(user, heard, track)):
                return False
            if placed := proof.placed if proof else self._place(user, heard, track):
                examiner.note_check(heard, track, placed, bool(proof))
            if is_faint and not proof and not examiner.is_borne_out(heard, track):
                self._outbox.counts["faint DCIs that no PDSCH bears out"] += 1
                return True
        if placed:
            self._outbox.release(placed.slot, user.in_turn(placed.grant, placed.dci.ndi))
        else:
            self._outbox.counts["DCIs of known users that could not be read"] += 1
        return True

    def _place(self, user: User, heard: Heard, track: Track) -> Placed | None:
        if not (reading := track.reading):
            return None
        placed = self._placer.place(heard, reading)
        if placed and not placed.grant.size_bits:
            return self._placer.place(heard, reading, user.begun(placed.dci.harq, placed.dci.ndi))
        return placed

    def _is_borne_out(self, user: User, track: Track) -> bool:
        own = [heard for heard, its in user.waiting if its is track][:8]
        return sum(self._examiner.is_borne_out(heard, track) for heard in own) >= max(2, len(own) / 2)
