// Reads an ansatz and its one-qubit gates from NumPy arrays, and writes the gates back.
#pragma once

#include <cstdint>
#include <vector>

#include "binding.h"
#include "gates.h"

namespace qprob {

inline Ansatz read_ansatz(std::size_t bits, const Array<std::int64_t>& pairs,
                          const Array<Complex>& entangler) {
  // The bound keeps every index within range. Memory ends long before it.
  require(bits >= 1 && bits <= 40, "bits must be from 1 to 40");
  require_shape(pairs, {kAny, 2}, "pairs");
  require_shape(entangler, {4, 4}, "entangler");
  Ansatz ansatz{bits, {}, {}};
  const std::vector<std::int64_t> wires = copied(pairs);
  for (std::size_t i = 0; i < wires.size(); i += 2) {
    const auto a = static_cast<std::size_t>(wires[i]), b = static_cast<std::size_t>(wires[i + 1]);
    require(a < bits && b < bits && a != b, "a pair must name two different wires");
    ansatz.pairs.push_back({a, b});
  }
  const std::vector<Complex> entries = copied_finite(entangler, "entangler");
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const bool may_be_set = i / 4 == i % 4 || i == 6 || i == 9;
    require(may_be_set || modulus(entries[i]) < 1e-9, "entangler must keep the number of ones");
    ansatz.entangler[i] = entries[i];
  }
  return ansatz;
}

inline std::vector<Gate2> read_gates(const Array<Complex>& array, std::size_t count,
                                     const char* name) {
  require_shape(array, {static_cast<py::ssize_t>(count), 2, 2}, name);
  const std::vector<Complex> entries = copied_finite(array, name);
  std::vector<Gate2> gates(count);
  for (std::size_t i = 0; i < entries.size(); ++i) gates[i / 4][i % 4] = entries[i];
  return gates;
}

inline Array<Complex> write_gates(const std::vector<Gate2>& gates) {
  Array<Complex> array({gates.size(), std::size_t{2}, std::size_t{2}});
  Complex* entry = array.mutable_data();
  for (const Gate2& gate : gates) entry = std::copy(gate.begin(), gate.end(), entry);
  return array;
}

}  // namespace qprob
