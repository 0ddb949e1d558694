"""What SIB1 says of the carrier and of the channels that all users share."""

from typing import Any

from ...nr.allocations import Bwp
from ...nr.pdcch import Coreset
from ...streams.cell import Ssb
from ..settings import CellSettings
from . import elements
from .asn1 import Unreadable, chosen, decode, number, ones, setup


def read_sib1(block: bytes, early: CellSettings, ssb: Ssb) -> CellSettings | None:
    """`early` is what the MIB gave. None for other system information. Raises `Unreadable`."""
    sib1 = chosen(decode("BCCH_DL_SCH_Message", block)["message"], "c1", "systemInformationBlockType1")
    try:
        return sib1 and _settings(sib1, early, ssb)
    except (LookupError, ValueError) as error:
        raise Unreadable("SIB1") from error


def _settings(sib1: Any, early: CellSettings, ssb: Ssb) -> CellSettings:
    common, scs_khz = sib1["servingCellConfigCommon"], ssb.mib.scs_khz
    frequencies = common["downlinkConfigCommon"]["frequencyInfoDL"]
    initial = common["downlinkConfigCommon"]["initialDownlinkBWP"]
    by_spacing = {number(each["subcarrierSpacing"]): each for each in frequencies["scs-SpecificCarrierList"]}
    own = by_spacing[scs_khz]
    carrier = Bwp(own["offsetToCarrier"], own["carrierBandwidth"])
    first_bin = ssb.crb_bin - 12 * (frequencies["offsetToPointA"] * (60 if ssb.mib.fr2 else 15) // scs_khz)
    first_prb = early.coreset0.prbs[0] + (early.first_bin - first_bin) // 12
    coreset0 = Coreset.zero(first_prb, len(early.coreset0.prbs), early.coreset0.symbols, ssb.pci)
    if not carrier.start <= first_prb <= carrier.stop - len(coreset0.prbs):
        raise ValueError("CORESET 0 lies outside the carrier")

    bwp, control = elements.bwp(initial["genericParameters"], carrier), setup(initial, "pdcch-ConfigCommon")
    other = control.get("commonControlResourceSet")
    other = other and elements.coreset(other, bwp, ssb.pci)
    spaces = tuple(
        elements.search_space(space, other if other and space.get("controlResourceSetId") else coreset0)
        for space in control.get("commonSearchSpaceList", ())
    )
    burst, network = common["ssb-PositionsInBurst"], sib1["cellAccessRelatedInfo"]["plmn-IdentityInfoList"][0]
    groups = ones(burst.get("groupPresence", (1, 1)))
    plmn = network["plmn-IdentityList"][0]
    return early._replace(
        first_bin=first_bin,
        carrier=carrier,
        initial_bwp=bwp,
        coreset0=coreset0,
        times=elements.times(setup(initial, "pdsch-ConfigCommon").get("pdsch-TimeDomainAllocationList")),
        common_coreset=other,
        search_spaces=spaces,
        beams=tuple(8 * group + beam for group in groups for beam in ones(burst["inOneGroup"])),
        ssb_period_ms=number(common["ssb-PeriodicityServingCell"]),
        plmn="-".join("".join(map(str, plmn.get(part, ()))) for part in ("mcc", "mnc")),
        tac=network.get("trackingAreaCode", (None,))[0],
    )
