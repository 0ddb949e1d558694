"""System information, paging and random-access responses: what a cell sends to no one user."""

from ..nr.dci import PAGING_RNTI, RA_RNTIS, SI_RNTI, format_1_0
from .blind.inspector import Inspector
from .examiner import DOUBTFUL
from .grants import LARGEST_K0, Form, Reading
from .outbox import Outbox
from .pdcch.monitor import Heard
from .placing import Placer
from .rrc.mac import temporary_rntis
from .settings import UserSettings
from .slots import Slot
from .trials import Trials
from .users import Users

_ZEROS = (1 << 14) - 1
"""The last bits of a DCI for system information or for random access are reserved, and sent as zeros."""


class Broadcasts:
    def __init__(self, placer: Placer, trials: Trials, users: Users, outbox: Outbox) -> None:
        self._placer, self._trials, self._users, self._outbox = placer, trials, users, outbox
        self._size, self._nobody = (
            sum(format_1_0(len(placer.cell.coreset0.prbs))),
            UserSettings(placer.cell.initial_bwp),
        )
        self._waiting: list[tuple[Heard, Reading]] = []

    def hear(self, heard: Heard, is_users: bool) -> bool:
        """Whether it is a broadcast's DCI. `is_users` where its RNTI is known to be a user's."""
        pdcch = heard.pdcch
        may_be = pdcch.size == self._size and not heard.own_scrambling
        if pdcch.rnti == PAGING_RNTI:
            form = Form.PAGING if may_be and pdcch.bits >> pdcch.size - 2 & 1 else None
        elif pdcch.rnti >= 0xFFF0:
            form = Form.SI if may_be and pdcch.rnti == SI_RNTI and not pdcch.bits & _ZEROS else None
        elif may_be and pdcch.rnti in RA_RNTIS and not is_users and not pdcch.bits & _ZEROS:
            form = Form.RA
        else:
            return False
        if form:
            self._waiting.append((heard, Reading(form, self._nobody)))
        return True

    def serve(self, now: Slot) -> None:
        waiting, self._waiting = self._waiting, []
        for heard, reading in waiting:
            if not (placed := self._placer.place(heard, reading)):
                continue
            grant, _, slot, _ = placed
            if not slot and now.time - heard.slot.time < LARGEST_K0:
                self._waiting.append((heard, reading))
                continue
            if slot and reading.form is Form.RA and (response := self._trials.decode([(slot, grant)])):
                for rnti in temporary_rntis(response):
                    self._users.admit(rnti, now)
            elif slot and (reading.form is Form.RA or heard.doubt > DOUBTFUL):
                look = Inspector(self._placer.cell, [], None).look(slot, grant.prbs)
                if not look.is_there:
                    continue
            self._outbox.release(slot, grant)
