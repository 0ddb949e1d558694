"""What RRCSetup tells a user of its PDCCH and PDSCH, and the widths of format 1_1 that follow from it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...nr.allocations import Bwp, default_times
from ...nr.dci import ANTENNA_PORTS, Layout, format_1_1, frequency_bits, index_bits
from ..settings import CellSettings, DmrsSettings, Periodic, PtrsSettings, SearchSpace, UserSettings
from . import elements
from .asn1 import Unreadable, chosen, decode, number, setup

_ALLOCATIONS: dict[str, Any] = {"resourceAllocationType0": "bitmap", "dynamicSwitch": "either"}
_TIMES, _PATTERNS = "pdsch-TimeDomainAllocationList", "rateMatchPatternToAddModList"
_LACKED = {
    "pdsch-AggregationFactor": "PDSCH repeated over slots",
    "mcs-Table-r17": "1024QAM",
    "lte-CRS-ToMatchAround": "rate matching around LTE's reference signals",
    "rateMatchPatternGroup1": "rate matching that the DCI switches",
    "codeBlockGroupTransmission": "code block groups",
    "crossCarrierSchedulingConfig": "scheduling across carriers",
    "dmrs-Downlink-r16": "the DM-RS of Release 16",
    "pdsch-TimeDomainAllocationListForMultiPDSCH-r17": "several PDSCHs from one DCI",
}


class Setup(NamedTuple):
    parts: list[UserSettings]
    """One for each bandwidth part, the active one first."""
    search_spaces: list[SearchSpace]
    csi_rs_ids: set[int]
    lacked: list[str]
    """Features that it turns on and that bemrx does not follow."""


def read_setup(message: bytes, cell: CellSettings) -> Setup | None:
    """None for another message of the common control channel. Raises `Unreadable`."""
    found = chosen(decode("DL_CCCH_Message", message)["message"], "c1", "rrcSetup")
    if not (content := found and chosen(found["criticalExtensions"], "rrcSetup")):
        return None
    group = content["masterCellGroup"]
    try:
        return _setup(decode("CellGroupConfig", group) if isinstance(group, bytes) else group[1], cell)
    except (LookupError, ValueError, ZeroDivisionError) as error:
        raise Unreadable("RRCSetup") from error


def _setup(group: Any, cell: CellSettings) -> Setup:
    serving = group.get("spCellConfig", {}).get("spCellConfigDedicated", {})
    initial = serving.get("initialDownlinkBWP", {})
    parts: dict[int, tuple[Bwp, Any, Any]] = {0: (cell.initial_bwp, {}, initial)}
    for part in serving.get("downlinkBWP-ToAddModList", ()):
        bwp = elements.bwp(part["bwp-Common"]["genericParameters"], cell.carrier)
        parts[part["bwp-Id"]] = bwp, part["bwp-Common"], part.get("bwp-Dedicated", {})
    resources = setup(serving, "csi-MeasConfig").get("nzp-CSI-RS-ResourceToAddModList", ())
    result = Setup([], [], {each["scramblingID"] for each in resources}, sorted(set(_lacked(serving))))
    for index in sorted(parts, key=lambda index: index != serving.get("firstActiveDownlinkBWP-Id", 0)):
        bwp, common, dedicated = parts[index]
        pdsch, pdcch = setup(dedicated, "pdsch-Config"), setup(dedicated, "pdcch-Config")
        result.search_spaces.extend(_search_spaces(setup(common, "pdcch-ConfigCommon"), pdcch, bwp, cell))
        if pdsch:
            user = _settings(pdsch, setup(common, "pdsch-ConfigCommon"), serving, bwp)
            result.parts.append(user._replace(layout=_layout(user, pdsch, pdcch, group, cell)))
    return result


def _search_spaces(common: Any, own: Any, bwp: Bwp, cell: CellSettings) -> Iterator[SearchSpace]:
    listed = [
        *filter(None, [common.get("commonControlResourceSet")]),
        *own.get("controlResourceSetToAddModList", ()),
    ]
    configs = {each["controlResourceSetId"]: each for each in listed}
    for space in (*common.get("commonSearchSpaceList", ()), *own.get("searchSpacesToAddModList", ())):
        if config := configs.get(index := space.get("controlResourceSetId")):
            coreset = elements.coreset(config, bwp, cell.pci)
            yield elements.search_space(space, coreset, "pdcch-DMRS-ScramblingID" in config)
        else:
            yield elements.search_space(space, (index and cell.common_coreset) or cell.coreset0)


def _settings(pdsch: Any, common: Any, serving: Any, bwp: Bwp) -> UserSettings:
    shared = setup(serving, "pdsch-ServingCellConfig")
    a, b = (setup(pdsch, f"dmrs-DownlinkForPDSCH-MappingType{kind}") for kind in "AB")
    ptrs = chosen(a.get("phaseTrackingRS", b.get("phaseTrackingRS")), "setup")
    bundling = chosen(pdsch["prb-BundlingType"], "staticBundling") or {}
    patterns = [*pdsch.get(_PATTERNS, ()), *serving.get(_PATTERNS, ())]
    return UserSettings(
        bwp=bwp,
        allocation=_ALLOCATIONS.get(pdsch["resourceAllocation"], "run"),
        group_configuration=number(pdsch["rbg-Size"]),
        times=elements.times(setup(pdsch, _TIMES) or common.get(_TIMES)),
        mcs_table={"qam256": 2, "qam64LowSE": 3}.get(pdsch.get("mcs-Table"), 1),
        vrb_bundle=number(pdsch.get("vrb-ToPRB-Interleaver", "n2")),
        dmrs_a=_dmrs(a),
        dmrs_b=_dmrs(b),
        ptrs=None if ptrs is None else _ptrs(ptrs),
        data_id=pdsch.get("dataScramblingIdentityPDSCH"),
        overhead=number(shared.get("xOverhead", "0")),
        buffer_layers=min(shared.get("maxMIMO-Layers", 4), 4),
        bundle_prbs={"n4": 4, "wideband": 0}.get(bundling.get("bundleSize", ""), 2),
        periodic=tuple(_periodic(pdsch, serving, patterns, bwp)),
        avoids_coreset=any(each["patternType"][0] == "controlResourceSet" for each in patterns),
    )


def _dmrs(config: Any) -> DmrsSettings:
    return DmrsSettings(
        type=2 if "dmrs-Type" in config else 1,
        additional_position=number(config.get("dmrs-AdditionalPosition", "pos2")),
        max_length=2 if "maxLength" in config else 1,
        ids=(config.get("scramblingID0"), config.get("scramblingID1")),
    )


def _ptrs(config: Any) -> PtrsSettings:
    return PtrsSettings(
        mcs_steps=tuple(config.get("timeDensity", ())),
        prb_steps=tuple(config.get("frequencyDensity", ())),
        re_offset=int(config.get("resourceElementOffset", "offset00")[-2:], 2),
    )


def _periodic(pdsch: Any, serving: Any, patterns: list[Any], bwp: Bwp) -> Iterator[Periodic]:
    """Those that are switched on later, by the MAC or a DCI, are found in the signal."""
    always = setup(pdsch, "p-ZP-CSI-RS-ResourceSet").get("zp-CSI-RS-ResourceIdList", ())
    listed = pdsch.get("zp-CSI-RS-ResourceToAddModList", ())
    silent = [each for each in listed if each["zp-CSI-RS-ResourceId"] in always]
    for resource in (*silent, *setup(serving, "csi-MeasConfig").get("nzp-CSI-RS-ResourceToAddModList", ())):
        if "periodicityAndOffset" in resource:
            yield elements.csi_rs(resource, bwp)
    if "rateMatchPatternGroup1" not in pdsch:
        for pattern in patterns:
            if pattern["patternType"][0] == "bitmaps":
                yield from elements.rate_matching(pattern, bwp)


def _layout(user: UserSettings, pdsch: Any, pdcch: Any, group: Any, cell: CellSettings) -> Layout:
    """TS 38.212 clause 7.3.1.2.2, for one serving cell."""
    serving = group["spCellConfig"]["spCellConfigDedicated"]
    uplink = serving.get("uplinkConfig", {})
    uplinks = [each.get("bwp-Dedicated", {}) for each in uplink.get("uplinkBWP-ToAddModList", ())]
    pucchs = (setup(each, "pucch-Config") for each in (*uplinks, uplink.get("initialUplinkBWP", {})))
    pucch: Any = next(filter(None, pucchs), {})
    groups = setup(setup(serving, "pdsch-ServingCellConfig"), "codeBlockGroupTransmission")
    blocks = number(pdsch.get("maxNrofCodeWordsScheduledByDCI", "n1"))
    codebook = group.get("physicalCellGroupConfig", {}).get("pdsch-HARQ-ACK-Codebook", "dynamic")
    group_bits = blocks * number(groups.get("maxCodeBlockGroupsPerTransportBlock", "0"))
    return format_1_1(
        bwp=min(len(serving.get("downlinkBWP-ToAddModList", ())).bit_length(), 2),
        frequency=frequency_bits(user.bwp, user.allocation, user.group_configuration),
        time=index_bits(len(user.times or cell.times or default_times(1, cell.first_dmrs))),
        interleaved=int("vrb-ToPRB-Interleaver" in pdsch and user.allocation != "bitmap"),
        bundling=int(pdsch["prb-BundlingType"][0] == "dynamicBundling"),
        rate_matching=sum(f"rateMatchPatternGroup{index}" in pdsch for index in (1, 2)),
        zp_csi_rs=len(pdsch.get("aperiodic-ZP-CSI-RS-ResourceSetsToAddModList", ())).bit_length(),
        second_block=8 * (blocks - 1),
        harq=pdsch.get("harq-ProcessNumberSizeDCI-1-1-r17", 4),
        dai=2 if codebook == "dynamic" else 0,
        feedback=index_bits(len(pucch.get("dl-DataToUL-ACK", range(8)))),
        ports=max(index_bits(len(ANTENNA_PORTS[d.type, d.max_length])) for d in (user.dmrs_a, user.dmrs_b)),
        tci=3 * any("tci-PresentInDCI" in each for each in pdcch.get("controlResourceSetToAddModList", ())),
        srs=2 + ("supplementaryUplink" in serving),
        code_block_groups=group_bits + groups.get("codeBlockGroupFlushIndicator", 0),
    )


def _lacked(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from (feature for key, feature in _LACKED.items() if key in value)
        value = list(value.values())
    if isinstance(value, list | tuple):
        for each in value:
            yield from _lacked(each)
