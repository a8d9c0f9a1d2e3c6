"""Builds the indexer's kernel where there is a C compiler. All else is in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import Extension, setup

KERNEL = Path("indexer/kernel")
fingerprint = runpy.run_path(str(KERNEL / "fingerprint.py"))["fingerprint"]

kernel = Extension(
    "xmlseek.indexer.kernel._compiled",
    sources=sorted(path.as_posix() for path in KERNEL.glob("*.c")),
    define_macros=[("FINGERPRINT", str(fingerprint(KERNEL)))],
    extra_compile_args=["-std=c11", "-O3", "-fvisibility=hidden"],
    optional=True,
    py_limited_api=True,
)
# Forced, since setuptools goes by the files' times and would keep a library of other sources.
setup(ext_modules=[kernel], options={"build_ext": {"force": True}})
