"""What the fields of a DCI stand for, under one format and one set of settings: TS 38.214 clause 5.1.2."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from ..nr.allocations import Bwp, TimeAllocation, default_times, from_bitmap, from_riv, group_count
from ..nr.dci import Dci, Layout, format_1_0, riv_bits, unpack
from ..nr.pdcch import Pdcch
from ..nr.vrb import interleave
from .settings import CellSettings, Times, UserSettings

LARGEST_K0 = 32


class Form(Enum):
    """Which format a DCI has, and for format 1_0 in which role."""

    SI = "si"
    PAGING = "paging"
    RA = "ra"
    COMMON = "1_0 in a common search space"
    OWN = "1_0 in the user's search space"
    FULL = "1_1"


_OWN_FORMS = (Form.FULL, Form.OWN)


class Reading(NamedTuple):
    """One way to read DCIs."""

    form: Form
    user: UserSettings

    @property
    def is_own(self) -> bool:
        """Whether the user's own settings apply, and not the cell's."""
        return self.form in _OWN_FORMS

    def is_sib1(self, dci: Dci) -> bool:
        return self.form is Form.SI and not dci.other_si

    def layout(self, cell: CellSettings) -> Layout:
        if self.form is Form.FULL:
            return self.user.layout
        if self.form is Form.OWN:
            return format_1_0(self.user.bwp.prbs)
        return format_1_0(len(cell.coreset0.prbs), "user" if self.form is Form.COMMON else self.form.value)

    def fields(self, pdcch: Pdcch, cell: CellSettings) -> Dci:
        return unpack(pdcch.bits, self.layout(cell))

    def orders_access(self, pdcch: Pdcch, cell: CellSettings) -> bool:
        """TS 38.212 clause 7.3.1.2.1: format 1_0 with ones for its PRBs schedules nothing."""
        ones = (1 << self.layout(cell).frequency) - 1
        return self.form is not Form.FULL and self.fields(pdcch, cell).frequency == ones

    def times(self, pdcch: Pdcch, dci: Dci, cell: CellSettings) -> Times:
        """Table 5.1.2.1.1-1."""
        if self.is_sib1(dci):
            return default_times(cell.pattern, cell.first_dmrs)
        is_own = self.is_own or pdcch.coreset != cell.coreset0
        pattern = cell.pattern if self.form in (Form.SI, Form.PAGING) else 1
        return (is_own and self.user.times) or cell.times or default_times(pattern, cell.first_dmrs)

    def time(self, pdcch: Pdcch, dci: Dci, cell: CellSettings) -> TimeAllocation | None:
        times = self.times(pdcch, dci, cell)
        return times[dci.time] if dci.time < len(times) else None

    def prbs(self, pdcch: Pdcch, dci: Dci, cell: CellSettings, interleaved: bool) -> tuple[int, ...]:
        """Empty for a field that stands for none, as in an order to start random access."""
        (form, user), field = self, dci.frequency
        if form not in _OWN_FORMS:
            bwp = Bwp(pdcch.coreset.prbs[0], len(cell.coreset0.prbs))
            return _run(field, bwp, 2 * interleaved, self.is_sib1(dci))
        if user.allocation != "run" and form is Form.FULL:
            if user.allocation == "bitmap" or not field >> user.layout.frequency - 1:
                field &= (1 << group_count(user.bwp, user.group_configuration)) - 1
                return _groups(field, user.bwp, user.group_configuration)
            field &= (1 << riv_bits(user.bwp.prbs)) - 1
        return _run(field, user.bwp, user.vrb_bundle * interleaved, False)


@lru_cache(maxsize=4096)
def _run(riv: int, bwp: Bwp, bundle: int, bundles_from_start: bool) -> tuple[int, ...]:
    within = interleave(from_riv(riv, bwp.prbs), 0 if bundles_from_start else bwp.start, bwp.prbs, bundle)
    return tuple(bwp.start + prb for prb in within)


@lru_cache(maxsize=1024)
def _groups(bitmap: int, bwp: Bwp, configuration: int) -> tuple[int, ...]:
    return tuple(bwp.start + prb for prb in from_bitmap(bitmap, bwp, configuration))
