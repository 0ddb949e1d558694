"""A small cell with any settings, whose SIB1 is taken as read, and what the control decoder makes of it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bemrx.control.follower import Follower
from bemrx.control.outbox import Outbox
from bemrx.control.reader import Reader
from bemrx.control.reading import Form, Reading
from bemrx.control.settings import CellSettings, UserSettings
from bemrx.control.slots import Parcel, Slot
from bemrx.control.trials import Trials
from bemrx.link import Grant, Reserved, allocate, nr_carrier
from bemrx.nr.allocations import Bwp, TimeAllocation, group_count, to_riv
from bemrx.nr.dci import Dci, format_1_1, index_bits, pack, riv_bits
from bemrx.nr.pbch import Mib
from bemrx.nr.pdcch import Coreset, Pdcch
from bemrx.nr.qam import modulate
from bemrx.nr.sequences import gold
from bemrx.nr.ssb import Pattern
from bemrx.streams import Subframe
from bemrx.streams.cell import Ssb

PCI, PRBS, FIRST_BIN = 321, 51, -306
CARRIER, WHOLE = nr_carrier(30, 768, 0), Bwp(0, PRBS)
CELL = CellSettings(PCI, FIRST_BIN, WHOLE, WHOLE, Coreset.zero(3, 24, 2, PCI), beams=(7,), ssb_period_ms=160)
SSB = Ssb(PCI, Mib(30, 0, 2, 0, 0), Pattern("C", 8), FIRST_BIN + 60, (7,), (-384, 384), heard_at=31)
USUAL_CORESET, USUAL_TIMES = Coreset(tuple(range(48)), 2, PCI), (TimeAllocation(2, 12),)


def settings(bwp=WHOLE, times=USUAL_TIMES, widths=None, **changes):
    user = UserSettings(bwp, times=times, **changes)
    run, bitmap = riv_bits(bwp.prbs), group_count(bwp, user.group_configuration)
    frequency = {"run": run, "bitmap": bitmap, "either": max(run, bitmap) + 1}[user.allocation]
    usual = {"frequency": frequency, "time": index_bits(len(times)), "dai": 2, "feedback": 3}
    return user._replace(layout=format_1_1(**usual | (widths or {})))


class Sender(NamedTuple):
    rnti: int
    user: UserSettings = settings()
    coreset: Coreset = USUAL_CORESET
    own_scrambling: bool = False
    first_symbol: int = 0
    levels: tuple[int, ...] = (2, 4)
    mcs: range = range(3, 20)
    ports: tuple[int, ...] = (0,)
    form: Form = Form.FULL
    slots: range = range(10**6)


@dataclass
class Scene:
    senders: list[Sender]
    snr_db: float = 28
    antennas: int = 1
    seed: int = 0
    tracking_id: int | None = None
    """Of a tracking CSI-RS in slots 4 and 5 of each frame. Slot 8 then has silent elements too."""
    sent: list[Grant] = field(default_factory=list)

    def follow(self, slots):
        """The grants that are released, and the counts."""
        outbox, parcels, last = Outbox(), [], None
        for time, samples in enumerate(self.samples(slots)):
            parcels.append(Parcel(Subframe(sequence=0, first_sample=time, rate_hz=CARRIER.sample_rate_hz)))
            slot = Slot(parcels[-1], CARRIER, SSB, samples, *divmod(time, 20), time)
            if last:
                last.link_to(slot)
            else:
                self.follower = Follower(CELL, slot, Trials(CARRIER, self.antennas), outbox)
            self.follower.take(last := slot)
        self.follower.finish()
        return [grant for parcel in parcels for grant in parcel.grants], outbox.counts

    def samples(self, slots):
        rng = np.random.default_rng(self.seed)
        grids, busy = np.zeros((slots + 4, 2, 14, 12 * PRBS), np.complex64), np.zeros((slots + 4, PRBS), bool)
        mixing = np.array([[1, 0.7j], [-0.6, 0.9]])[: self.antennas]
        for time in range(slots):
            pdcchs = []
            for sender in self.senders:
                if time in sender.slots and time < slots - 2:
                    self._schedule(sender, time, grids, busy, pdcchs, rng)
            for pdcch, sender in pdcchs:
                pdcch.put(grids[time, 0], time % 20, PCI, sender.own_scrambling)
            self._put_tracking(grids[time, 0], time % 20)
            sent = mixing @ CARRIER.to_samples(time % 20, grids[time], FIRST_BIN)
            noise = rng.normal(size=(self.antennas, 2 * sent.shape[1])).view(complex) * 10 ** (
                -self.snr_db / 20
            )
            yield (sent + 0.3j * np.roll(sent, 4, axis=1) + noise / 2**0.5).astype(np.complex64)

    def _schedule(self, sender, time, grids, busy, pdcchs, rng):
        reading, coreset = Reading(sender.form, sender.user), sender.coreset
        layout, count = reading.layout(CELL), sum(grant.rnti == sender.rnti for grant in self.sent)
        used = {prb for each, _ in pdcchs for prb in each.coreset.candidate_prbs(each.cce, each.level)}
        for _ in range(30):
            level = int(rng.choice(sender.levels))
            cce = level * int(rng.integers(coreset.cces // level))
            dci = Dci(
                downlink=1,
                frequency=_frequency(sender, rng),
                time=int(rng.integers(len(sender.user.times))),
                interleaved=int(rng.integers(2)) * layout.interleaved,
                mcs=int(rng.choice(sender.mcs)),
                ndi=count // 16 % 2,
                harq=count % 16,
                dai=int(rng.integers(4)),
                tpc=1,
                feedback=int(rng.integers(8)),
                ports=int(rng.choice(sender.ports)),
            )
            pdcch = Pdcch(
                coreset, sender.first_symbol, cce, level, sender.rnti, sum(layout), pack(dci, layout)
            )
            grant = Reader(reading, CELL).grant(pdcch, dci, *divmod(time, 20), 20)
            if not grant or used & set(coreset.candidate_prbs(cce, level)):
                continue
            when = 20 * grant.sfn + grant.slot
            grant = grant._replace(reserved=grant.reserved + self._reserved(grant.slot))
            if not busy[when, list(grant.prbs)].any() and (allocation := allocate(grant, CARRIER)).codes:
                busy[when, list(grant.prbs)] = True
                filled = allocation.fill(rng.bytes(grant.size_bits // 8))
                grids[when][: grant.layers, :, allocation.bins - FIRST_BIN] += filled
                pdcchs.append((pdcch, sender))
                self.sent.append(grant)
                return

    def _reserved(self, slot):
        places = {4: (0x110, 0x222), 5: (0x110, 0x222), 8: (0x200, 0x0F0)}
        return (Reserved(0, PRBS, *places[slot]),) if slot in places and self.tracking_id is not None else ()

    def _put_tracking(self, grid, slot):
        for symbol in (4, 8) if slot in (4, 5) and (n_id := self.tracking_id) is not None else ():
            seed = (2**10 * (14 * slot + symbol + 1) * (2 * n_id + 1) + n_id) % 2**31
            grid[symbol, 1::4] = modulate(gold(seed, 6 * PRBS), 2)


def _frequency(sender, rng):
    user = sender.user
    is_bitmap = user.allocation == "bitmap" or (user.allocation == "either" and rng.random() < 0.5)
    if is_bitmap and sender.form is Form.FULL:
        groups = group_count(user.bwp, user.group_configuration)
        return int(rng.integers(2**groups) & rng.integers(2**groups))
    prbs = len(CELL.coreset0.prbs) if sender.form is Form.COMMON else user.bwp.prbs
    count = int(rng.integers(1, prbs // 2))
    riv = to_riv(int(rng.integers(prbs - count + 1)), count, prbs)
    return riv | (user.allocation == "either") << user.layout.frequency - 1


def essence(grant):
    """What decides whether it decodes."""
    allocation = allocate(grant, CARRIER)
    return (*grant[:12], grant.sfn, grant.harq, allocation.kinds.tobytes())
