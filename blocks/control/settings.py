"""What a cell tells everybody, and what it tells one user, as far as the PDSCH depends on it."""

from typing import Literal, NamedTuple

from ..link import Reserved
from ..nr.allocations import Bwp, TimeAllocation
from ..nr.dci import Layout, format_1_0
from ..nr.pdcch import Coreset

Times = tuple[TimeAllocation | None, ...]
"""By the DCI's index. None is a row that is not known."""


class SearchSpace(NamedTuple):
    """Every aligned candidate is looked at in every slot, so of a search space only this much matters."""

    coreset: Coreset
    first_symbols: tuple[int, ...] = (0,)
    own_scrambling: bool = False
    """Whether the RNTI scrambles the coded bits."""


class CellSettings(NamedTuple):
    """From the MIB and SIB1. Until SIB1 is read, PRBs count from CORESET 0 and not from point A."""

    pci: int
    first_bin: int
    """The carrier's bin of the lowest subcarrier of PRB 0."""
    carrier: Bwp
    initial_bwp: Bwp
    coreset0: Coreset
    first_dmrs: int = 2
    pattern: int = 1
    """How CORESET 0 and the SSB are multiplexed."""
    times: Times = ()
    """Empty for the default table."""
    common_coreset: Coreset | None = None
    search_spaces: tuple[SearchSpace, ...] = ()
    beams: tuple[int, ...] = ()
    ssb_period_ms: int = 20
    plmn: str | None = None
    tac: int | None = None

    @property
    def common_dci_size(self) -> int:
        """Of format 1_0 in a common search space."""
        return sum(format_1_0(len(self.coreset0.prbs)))


class DmrsSettings(NamedTuple):
    type: int = 1
    additional_position: int = 2
    max_length: int = 1
    ids: tuple[int | None, int | None] = (None, None)
    """By n_SCID. None is the PCI."""


class PtrsSettings(NamedTuple):
    """TS 38.214 clause 5.1.6.3."""

    mcs_steps: tuple[int, ...] = ()
    """The MCS from which PT-RS is in every fourth, every second and every symbol."""
    prb_steps: tuple[int, ...] = ()
    """The PRBs from which it is in every second and every fourth PRB."""
    re_offset: int = 0


class Periodic(NamedTuple):
    """Elements that the PDSCH passes over in some slots, such as those of a CSI-RS."""

    period_slots: int
    offset_slots: int
    reserved: Reserved


class UserSettings(NamedTuple):
    """For one bandwidth part. The defaults are those of a user who has been told nothing."""

    bwp: Bwp
    layout: Layout = Layout()
    """Of format 1_1."""
    allocation: Literal["run", "bitmap", "either"] = "run"
    """Type 1, type 0, or the one that the DCI says."""
    group_configuration: int = 1
    times: Times = ()
    """Empty for the cell's."""
    mcs_table: int = 1
    vrb_bundle: int = 2
    dmrs_a: DmrsSettings = DmrsSettings()
    dmrs_b: DmrsSettings = DmrsSettings()
    ptrs: PtrsSettings | None = None
    data_id: int | None = None
    overhead: int = 0
    buffer_layers: int = 4
    """The layers for which the limited buffer is sized; 0 where it is not limited."""
    bundle_prbs: int = 2
    periodic: tuple[Periodic, ...] = ()
    avoids_coreset: bool = False
    """Whether the PDSCH passes over all of its DCI's CORESET, and not just over the DCI."""
    ignored: frozenset[Reserved] = frozenset()
    """What looked like a CSI-RS, but this user's PDSCH does not pass over."""
