"""The table that makes a link file a simulated cell."""

from pydantic import Field

from .nr_tables import CarrierTable, DmrsTable, PdschTable
from .tables import Table

_LEAST_PRBS = 24
"""Those of the narrowest CORESET 0."""
_HEEDED = {
    "carrier": {"scs_khz", "prbs", "frequency_hz", "phase_compensation"},
    "pdsch": {"rnti", "n_id", "mcs", "mcs_table", "layers"},
    "dmrs": {"type", "type_a_position", "additional_position", "cdm_groups_without_data"},
}


class CellTable(Table):
    """The PCI is `pdsch.n_id`, the first user's RNTI `pdsch.rnti`, and the highest MCS `pdsch.mcs`."""

    users: int = Field(3, ge=3, le=32)
    mcs_spread: int = Field(8, ge=0, le=28)
    retransmission_chance: float = Field(0.2, ge=0, le=0.5)
    """In each slot."""

    def check(self, carrier: CarrierTable, pdsch: PdschTable, dmrs: DmrsTable, has_reserved: bool) -> None:
        """Raises ValueError for what the other tables say and a cell cannot do."""
        for name, table in {"carrier": carrier, "pdsch": pdsch, "dmrs": dmrs}.items():
            if unheeded := sorted(table.model_dump(exclude_defaults=True).keys() - _HEEDED[name]):
                raise ValueError(f"{name}.{unheeded[0]} is for a [cell] to choose. Leave it out")
        if has_reserved:
            raise ValueError("[[reserved]] is for a [cell] to choose. Leave it out")
        if carrier.scs_khz == 60 or carrier.prbs < _LEAST_PRBS:
            raise ValueError(f"a [cell] needs scs_khz = 15, 30 or 120, and at least {_LEAST_PRBS} prbs")
        if pdsch.n_id > 1007:
            raise ValueError("pdsch.n_id is a [cell]'s PCI, and must be below 1008")
        if not 1 <= pdsch.rnti <= 0xFFF0 - self.users:
            raise ValueError(f"pdsch.rnti must be from 1 to {0xFFF0 - self.users}, for these users")
        if dmrs.additional_position == 3 and dmrs.type_a_position == 3:
            raise ValueError("dmrs.additional_position = 3 needs type_a_position = 2")
