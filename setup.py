"""Builds the native kernels. The rest of the packaging is in pyproject.toml and setup.cfg."""

from glob import glob

from pybind11.setup_helpers import Pybind11Extension
from setuptools import setup

kernels = Pybind11Extension(
    "qprob.native._kernels",
    sorted(glob("qprob/native/src/*.cpp")),
    depends=sorted(glob("qprob/native/src/*.h")),
    cxx_std=17,
    extra_compile_args=["-O3", "-fno-math-errno"],
    # Without a compiler the install still succeeds, and qprob runs on NumPy.
    optional=True,
)

setup(ext_modules=[kernels])
