"""exp and log in single precision, written so that loops over them vectorise."""

from typing import Any

import numpy as np

from rmc.kernels.jit import inner

single = np.float32


@inner
def exp(x: Any) -> Any:
    """eˣ to about six digits, for x up to 80. It never falls below e⁻⁸⁰."""
    y = single(x) if x > -80 else single(-80)
    whole = single(np.int32(y * single(1.442695041) + single(200.5)) - np.int32(200))
    r = y - whole * single(0.6931471806)
    series = single(1 / 24) + r * (single(1 / 120) + r * single(1 / 720))
    series = single(1) + r * (single(1) + r * (single(1 / 2) + r * (single(1 / 6) + r * series)))
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inner
def log(x: Any) -> Any:
    """ln x to about six decimals, for a positive x."""
    bits = single(x).view(np.int32)
    power = np.int32((bits - 0x3F3504F3) >> 23)  # leaves a factor between √½ and √2
    rest = np.int32(bits - (power << 23)).view(np.float32)
    s = (rest - single(1)) / (rest + single(1))
    series = single(2) + s * s * (single(2 / 3) + s * s * (single(2 / 5) + s * s * single(2 / 7)))
    return single(power) * single(0.6931471806) + s * series
