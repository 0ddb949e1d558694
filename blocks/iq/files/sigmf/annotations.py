"""A SigMF annotation for each slot, in a metadata file of its own."""

import io
import json
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

from ....support.errors import InputError
from ....support.outputs import check_replaceable
from ...datatypes import CF32, SampleType
from ...recording import Dataset, Extent, Recording
from .folder import DATA
from .writer import global_fields, metadata_path

_START = ',\n  "annotations": ['
_END = b"\n]}\n"


class AnnotationWriter:
    """Writes the blocks of a "results" stream as they come. The file is valid after every `write`.

    Beside the input's data it names them as its dataset, so that SigMF viewers show the slots on the
    signal. SigMF allows neither a path nor a .sigmf-data file there, so then it is metadata only.
    """

    def __init__(
        self, path: str | Path, recording: Recording, slot_duration_s: float | None, overwrite: bool = False
    ) -> None:
        self.path = metadata_path(path)
        check_replaceable(self.path, overwrite, recording.files)
        self._overwrite = overwrite
        self._rate_hz = recording.rate_hz
        self._slot_samples = round((slot_duration_s or 1e-3) * recording.rate_hz)
        self._dataset = recording.dataset or Dataset(None, (Extent(0, None),))
        frame_bytes = self._dataset.frame_bytes
        self._total = recording.total_samples or 2**62
        extents = self._dataset.extents
        self._starts = [0, *accumulate((extent.size or 0) // frame_bytes for extent in extents[:-1])]
        self._lost = list(accumulate(extent.lost_before for extent in extents))
        self._stream_starts = [start + lost for start, lost in zip(self._starts, self._lost, strict=True)]
        self._head = self._describe(recording)
        self._file: io.BufferedWriter | None = None

    def open(self) -> None:
        self._separator, self._last_start, self._is_in_order = "\n", 0, True
        self._file = self.path.open("wb") if self._overwrite else self.path.open("xb")
        self._append(json.dumps(self._head, indent=2).removesuffix("\n}") + _START)

    def write(self, blocks: Iterable[Mapping[str, Any]], cell: Mapping[str, Any] | None = None) -> None:
        """Add the rows of one buffer. What is known of a cell gives the length of its slots."""
        if cell and cell.get("scs_khz"):
            self._slot_samples = round(self._rate_hz * 15e-3 / cell["scs_khz"])
        if lines := [json.dumps(self._annotation(block)) for block in blocks]:
            self._append(self._separator + ",\n".join(lines))
            self._separator = ",\n"

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            file.close()
            if not self._is_in_order:
                self._sort()

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _sort(self) -> None:
        """SigMF wants annotations in order, and a cell's blocks may come late."""
        head, start, rest = self.path.read_bytes().partition(_START.encode())
        lines = [line.rstrip(b",") for line in rest.removesuffix(_END).split(b"\n")[1:]]
        lines.sort(key=lambda line: json.loads(line)["core:sample_start"])
        self.path.write_bytes(head + start + b"\n" + b",\n".join(lines) + _END)

    def _append(self, text: str) -> None:
        if self._file is None:
            raise RuntimeError("AnnotationWriter.write needs open() first")
        self._file.write(text.encode() + _END)
        self._file.seek(-len(_END), io.SEEK_CUR)  # flushes; the next entry replaces the closing brackets

    def _annotation(self, block: Mapping[str, Any]) -> dict[str, Any]:
        # A block's sample counts those that were lost; an annotation counts only those in the file.
        extent = max(bisect_right(self._stream_starts, block["sample"]) - 1, 0)
        start = int(block["sample"]) - self._lost[extent]
        first, stop = (min(max(edge, 0), self._total) for edge in (start, start + self._slot_samples))
        self._is_in_order &= first >= self._last_start
        self._last_start = first
        user = f" RNTI {block['rnti']}" if block.get("rnti") is not None else ""
        annotation = {
            "core:sample_start": first,
            "core:sample_count": stop - first,
            "core:label": f"slot {block['slot']}{user} {'ok' if block['ok'] else 'failed'}",
            "core:generator": "bemrx",
            "bemrx:slot": int(block["slot"]),
            "bemrx:ok": bool(block["ok"]),
        }
        if block.get("snr_db") is not None and abs(block["snr_db"]) < 1e3:
            annotation["bemrx:snr_db"] = round(float(block["snr_db"]), 1)
        return annotation

    def _describe(self, recording: Recording) -> dict[str, Any]:
        data, extents = self._dataset.path, self._dataset.extents
        try:
            datatype = SampleType.parse(recording.sample_type.name).name
        except InputError:  # SigMF has no name for the type, so it cannot describe the file
            datatype, data = CF32.name, None
        fields = global_fields(datatype, recording.rate_hz)
        fields["core:description"] = f"Slots that bemrx received from {Path(recording.name).name}"
        fields["core:num_channels"] = max(self._dataset.frame_bytes // recording.sample_type.sample_bytes, 1)
        if recording.link_toml:
            fields["bemrx:link"] = recording.link_toml
        beside = data is not None and data.parent.samefile(self.path.absolute().parent)
        captures, end = [], 0
        for extent, start, lost in zip(extents, self._starts, self._lost, strict=True):
            optional = {
                "core:frequency": extent.frequency_hz or recording.frequency_hz,
                "core:global_index": start + lost if lost else None,
                "core:header_bytes": extent.offset - end if beside else None,
            }
            captures.append({"core:sample_start": start} | {k: v for k, v in optional.items() if v})
            end = extent.offset + (extent.size or 0)
        if data is not None and beside:
            if trailing_bytes := data.stat().st_size - end:
                fields["core:trailing_bytes"] = trailing_bytes
            if data.suffix.lower() != DATA:
                fields["core:dataset"] = data.name
            elif data.stem != self.path.stem:  # core:dataset is only for files of another kind
                fields |= {"core:metadata_only": True, "bemrx:dataset": data.name}
        else:
            fields["core:metadata_only"] = True
        return {"global": fields, "captures": captures}
