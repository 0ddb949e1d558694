"""How samples are stored, by their SigMF names, and their conversion to complex64."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.memory import empty_to_send
from ..support.errors import InputError

# What other programs call the types. Each is also a file extension.
ALIASES = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex64"), "cf32_le"),
    **dict.fromkeys(("cf64", "fc64", "complex128"), "cf64_le"),
    **dict.fromkeys(("ci32", "cs32", "sc32"), "ci32_le"),
    **dict.fromkeys(("ci16", "cs16", "sc16", "c16"), "ci16_le"),
    **dict.fromkeys(("ci8", "cs8", "sc8", "c8"), "ci8"),
    **dict.fromkeys(("cu8", "uc8"), "cu8"),
}
_NAME = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(?:_(le|be))?")


@dataclass(frozen=True)
class SampleType:
    """One stored value is a `component`; a complex sample is two of them, I first."""

    component: np.dtype[Any]
    is_complex: bool = True
    packed_24: bool = False  # three bytes a component, as in WAV; widened to `component`
    used_bits: int | None = None  # of an integer that lies in the low bits of its `component`

    @classmethod
    def parse(cls, name: str) -> "SampleType":
        """The type of a SigMF name such as ci16_le. Without a suffix it is little-endian."""
        plain = name.strip().lower()
        match = _NAME.fullmatch(ALIASES.get(plain, plain))
        if not match:
            raise InputError(
                f"{name[:40]!r} is not a sample type. Give `datatype` one such as cf32_le, ci16_le or cu8."
            )
        order = ">" if match[3] == "be" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.component.kind}{8 * self.component_bytes}{order}"

    @property
    def component_bytes(self) -> int:
        return 3 if self.packed_24 else self.component.itemsize

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.parts * self.component_bytes

    @property
    def is_float(self) -> bool:
        return self.component.kind == "f"

    @property
    def is_ready(self) -> bool:
        """Stored as it is delivered, so it needs no conversion."""
        return self.is_complex and self.component == np.float32

    @property
    def step(self) -> float:
        """One integer step, where full scale is 1."""
        return 2.0 ** (1 - (self.used_bits or 8 * self.component_bytes))

    @property
    def if_pairs(self) -> str:
        """Of real values: the option that reads them as complex ones, where there is one."""
        cure = f"If the values are I and Q in turn, pass `datatype='c{self.name[1:]}'`."
        return cure if _NAME.fullmatch(self.name) else ""

    def decode(
        self, raw: NDArray[np.uint8], channels: int = 1, chosen: Sequence[int] = (0,)
    ) -> NDArray[np.complex64]:
        """Whole, interleaved samples as (samples,), or as (antennas, samples) where several are chosen."""
        if self.packed_24:
            low_byte = (0, 1) if self.component.byteorder == ">" else (1, 0)
            raw = np.pad(raw.reshape(-1, 3), ((0, 0), low_byte)).reshape(-1)
        if channels > 1:  # whole samples are moved, which is much faster than moving components
            frames = raw.view(f"V{self.parts * self.component.itemsize}").reshape(-1, channels)
            rows = (empty_to_send if self.is_ready else np.empty)((len(chosen), len(frames)), frames.dtype)
            raw = np.stack([frames[:, channel] for channel in chosen], out=rows).view(np.uint8)
        samples = self.to_complex(raw.view(self.component).reshape(-1, self.parts))
        return samples.reshape(len(chosen), -1) if len(chosen) > 1 else samples

    def to_complex(self, values: NDArray[Any]) -> NDArray[np.complex64]:
        """Components (samples, parts) as complex samples. Integers get a full scale of 1."""
        if self.is_ready and values.flags.carray and values.dtype == np.float32:
            return values.reshape(-1).view(np.complex64)
        samples = empty_to_send(len(values), np.complex64)
        floats = samples.view(np.float32).reshape(-1, 2)
        if not self.is_complex:
            floats[:, 1], floats = 0, floats[:, :1]
        if self.is_float:
            with np.errstate(over="ignore", invalid="ignore"):
                floats[...] = values
        else:
            step = self.step / 256 if self.packed_24 else self.step
            np.multiply(values, step, floats, dtype=np.float32, casting="unsafe")
        if self.component.kind == "u":
            floats -= np.float32(1)
        return samples


CF32 = SampleType.parse("cf32_le")


def reinterpreted(
    name: str, stated: SampleType, channels: int, wanted: SampleType | None
) -> tuple[SampleType, int, int]:
    """The type and the channels to read where the user overrides a header, and how many of the header's
    samples then make one. That is 2 where I and Q take turns in one real channel.
    """
    if wanted is None:
        return stated, channels, 1
    values = stated.parts * channels
    if values % wanted.parts and values > 1:
        raise InputError(f"{name} has {values} real channels, which are not pairs. Leave out `datatype`.")
    return wanted, max(values // wanted.parts, 1), 2 if values < wanted.parts else 1


def refuse_unpaired(name: str, what: str, stored: SampleType) -> InputError:
    """Real channels that may or may not be I and Q."""
    kind = stored.name[1:]
    return InputError(
        f"{name} holds real-valued channels ({what}). Pass `datatype='c{kind}'` if they are I and Q, "
        f"or `datatype='r{kind}'` if each is an IF."
    )


def check_floats(name: str, raw: bytes | memoryview, stored: SampleType) -> bool:
    """Refuse integers that are being read as floats. False if there is too little to tell.

    An integer's top bits land in the exponent, so positive ones become tiny and negative ones huge or
    NaN. A signal has one level, whichever it is, and never both.
    """
    if not stored.is_float:
        return True
    values = np.frombuffer(raw, stored.component, len(raw) // stored.component_bytes)
    limits = np.finfo(stored.component)
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0])
        if len(sizes) < 64:
            return False
        tiny = np.mean(sizes <= np.sqrt(limits.smallest_normal))
        huge = np.mean(~(sizes < np.sqrt(limits.max)))
        subnormal = np.mean(sizes < limits.smallest_normal)
    if min(tiny, huge) > 0.04 or subnormal > 0.9:
        raise InputError(
            f"{name} does not hold {stored.name} samples: its values look like integers read as floats. "
            "Name the type with `datatype`: ci16_le (UHD, bladeRF), ci8 (HackRF), cu8 (RTL-SDR), cf64_le, ..."
        )
    return True
