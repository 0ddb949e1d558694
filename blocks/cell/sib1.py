"""The simulated cell's SIB1 (TS 38.331), with little more than the fields that must be there."""

from functools import lru_cache
from typing import Any

from ..control.rrc.asn1 import encode
from ..nr.allocations import to_riv
from .plan import Plan

_BANDS = {15: 3, 30: 78, 120: 257}
_MOST_PRBS = 275


@lru_cache(maxsize=8)
def sib1(plan: Plan) -> bytes:
    mcc, mnc = ([int(digit) for digit in part] for part in str(plan.cell.plmn).split("-"))
    network = {
        "plmn-IdentityList": [{"mcc": mcc, "mnc": mnc}],
        "trackingAreaCode": (plan.cell.tac, 24),
        "cellIdentity": (1, 36),
        "cellReservedForOperatorUse": "notReserved",
    }
    first = (0x80, 8)
    common = {
        "downlinkConfigCommon": _downlink(plan),
        "ssb-PositionsInBurst": {"inOneGroup": first} | ({"groupPresence": first} if plan.mib.fr2 else {}),
        "ssb-PeriodicityServingCell": f"ms{plan.cell.ssb_period_ms}",
        "ss-PBCH-BlockPower": 0,
    }
    message = {
        "cellAccessRelatedInfo": {"plmn-IdentityInfoList": [network]},
        "servingCellConfigCommon": common,
    }
    return encode("BCCH_DL_SCH_Message", {"message": ("c1", ("systemInformationBlockType1", message))})


def _downlink(plan: Plan) -> dict[str, Any]:
    spacing, prbs = f"kHz{plan.mib.scs_khz}", plan.cell.carrier.prbs
    times = [
        {"mappingType": "typeA", "startSymbolAndLength": to_riv(time.start, time.length, 14)}
        for time in plan.cell.times
        if time
    ]
    carrier = {"offsetToCarrier": 0, "subcarrierSpacing": spacing, "carrierBandwidth": prbs}
    return {
        "frequencyInfoDL": {
            "frequencyBandList": [{"freqBandIndicatorNR": _BANDS[plan.mib.scs_khz]}],
            "offsetToPointA": 0,
            "scs-SpecificCarrierList": [carrier],
        },
        "initialDownlinkBWP": {
            "genericParameters": {
                "locationAndBandwidth": to_riv(0, prbs, _MOST_PRBS),
                "subcarrierSpacing": spacing,
            },
            "pdsch-ConfigCommon": ("setup", {"pdsch-TimeDomainAllocationList": times}),
        },
        "bcch-Config": {"modificationPeriodCoeff": "n4"},
        "pcch-Config": {"defaultPagingCycle": "rf128", "nAndPagingFrameOffset": ("oneT", 0), "ns": "one"},
    }
