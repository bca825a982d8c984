// The extension `qprob.native._kernels`. Each kernel's own file adds its functions to it.
#include <pybind11/stl.h>

#include <algorithm>

#include "binding.h"
#include "simd.h"

namespace qprob {

void bind_cnot_search(py::module_& module);
void bind_routing(py::module_& module);
void bind_tape(py::module_& module);
void bind_adjoint(py::module_& module);
void bind_channels(py::module_& module);
void bind_fit(py::module_& module);
void bind_walk_fit(py::module_& module);

namespace {

// In the order of `InstructionSet`.
constexpr const char* kSetNames[] = {"baseline", "AVX2", "AVX-512"};

std::vector<std::string> instruction_sets() {
  return {kSetNames, kSetNames + static_cast<int>(best_instruction_set()) + 1};
}

void use_instruction_set(const std::string& name) {
  const std::vector<std::string> names = instruction_sets();
  const auto found = std::find(names.begin(), names.end(), name);
  require(found != names.end(), "this processor does not run that instruction set");
  instruction_set = static_cast<InstructionSet>(found - names.begin());
}

void bind_instruction_sets(py::module_& module) {
  module.def("instruction_sets", instruction_sets, "Those that this processor runs, widest last.");
  module.def("instruction_set", [] { return kSetNames[static_cast<int>(instruction_set.load())]; });
  module.def("use_instruction_set", use_instruction_set, py::arg("name"));
}

}  // namespace
}  // namespace qprob

PYBIND11_MODULE(_kernels, module) {
  qprob::bind_instruction_sets(module);
  qprob::bind_routing(module);
  qprob::bind_cnot_search(module);
  qprob::bind_tape(module);
  qprob::bind_fit(module);
  qprob::bind_adjoint(module);
  qprob::bind_channels(module);
  qprob::bind_walk_fit(module);
}
