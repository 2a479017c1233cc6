"""The hardware that a benchmark ran on."""

import platform
from pathlib import Path

import numba


def describe() -> str:
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "?")
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    model = names[0].partition(":")[2].strip() if names else platform.processor()
    return f"{model} ({binding.get_host_cpu_name()}, {vectors}), Numba {numba.__version__}"
