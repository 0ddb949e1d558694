"""System information, paging and random-access responses: what a cell sends to no one user."""

from ..nr.dci import PAGING_RNTI, RA_RNTIS, SI_RNTI, USER_RNTIS
from .blind.inspector import Inspector
from .examiner import DOUBTFUL
from .outbox import Outbox
from .pdcch.monitor import Heard
from .placing import Placer
from .reading import LARGEST_K0, Form, Reading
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
        self._size = placer.cell.common_dci_size
        nobody = UserSettings(placer.cell.initial_bwp)
        self._readings = {form: Reading(form, nobody) for form in (Form.SI, Form.PAGING, Form.RA)}
        self._waiting: list[tuple[Heard, Reading]] = []

    def hear(self, heard: Heard) -> bool:
        """Whether it is a broadcast's DCI. Its RNTI is not known to be a user's."""
        rnti, size, bits = heard.pdcch.message
        may_be = size == self._size and not heard.own_scrambling
        if rnti == PAGING_RNTI:
            form = Form.PAGING if may_be and bits >> size - 2 & 1 else None
        elif rnti not in USER_RNTIS:
            form = Form.SI if may_be and rnti == SI_RNTI and not bits & _ZEROS else None
        elif may_be and rnti in RA_RNTIS and not bits & _ZEROS:
            form = Form.RA
        else:
            return False
        if form:
            self._waiting.append((heard, self._readings[form]))
        return True

    def serve(self, now: Slot, is_last: bool = False) -> None:
        """`is_last` where no slot will follow this one, so that nothing may wait."""
        waiting, self._waiting = self._waiting, []
        for heard, reading in waiting:
            if not (placed := self._placer.place(heard, reading)):
                continue
            grant, slot = placed.grant, placed.slot
            if not slot and now.time - heard.slot.time < LARGEST_K0 and not is_last:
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
