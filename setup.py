"""Builds the native kernels. The rest of the packaging is in pyproject.toml and setup.cfg."""

import os
from glob import glob
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

# This leaves out debugging information, unless CFLAGS asks for it.
kernels = Pybind11Extension(
    "qprob.native._kernels",
    sorted(glob("qprob/native/src/*.cpp")),
    depends=sorted(glob("qprob/native/src/*.h")),
    cxx_std=17,
    # Without a compiler the install still succeeds, and qprob runs on NumPy.
    optional=os.environ.get("QPROB_KERNELS", "").strip().lower() != "native",
)


class BuildKernels(build_ext):
    """Builds the extension with the flags that suit the compiler."""

    def run(self):
        name = self.get_ext_filename(kernels.name)
        in_tree = self.inplace or self.editable_mode
        # All editable installs share the extension in the tree, so only the first has to build it.
        inputs = [__file__, *kernels.sources, *kernels.depends]
        if in_tree and not self.force and not newer_group(inputs, name):
            return
        # If this build fails, an earlier one must not stay: it would not match the Python code.
        Path(self.build_lib, name).unlink(missing_ok=True)
        if in_tree:
            Path(name).unlink(missing_ok=True)
        super().run()

    def build_extension(self, extension):
        flags = ["-O3", "-fno-math-errno"]
        if any(flag.startswith("-O") for flag in os.environ.get("CXXFLAGS", "").split()):
            flags.remove("-O3")
        if self.compiler.compiler_type == "msvc":
            # The kernels use GCC's vector types, which Microsoft's compiler lacks. Clang's driver
            # takes the same options, and links with the same libraries.
            self.compiler.initialize()
            self.compiler.cc = "clang-cl"
            flags = [f"/clang:{flag}" for flag in flags]
        extension.extra_compile_args += flags
        super().build_extension(extension)


# One compiler for each core, or as many as this variable says.
with ParallelCompile("QPROB_BUILD_JOBS"):
    setup(ext_modules=[kernels], cmdclass={"build_ext": BuildKernels})
