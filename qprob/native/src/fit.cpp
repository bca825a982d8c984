// The kernels of the exact fits: the descent, and the choice of a gate to take out.
#include <pybind11/complex.h>

#include <memory>
#include <string>

#include "ansatz_arguments.h"
#include "binding.h"
#include "levenberg_marquardt.h"

namespace qprob {
namespace {

// The rows of `inputs`, or nothing if they are the one state of all zeros.
std::vector<Complex> read_inputs(const Array<Complex>& inputs, std::size_t bits) {
  require_shape(inputs, {kAny, py::ssize_t{1} << bits}, "inputs");
  require(inputs.shape(0) > 0, "inputs must have a row");
  std::vector<Complex> states = copied_finite(inputs, "inputs");
  const auto is_zero = [](Complex amplitude) { return amplitude == 0.0; };
  if (inputs.shape(0) == 1 && states[0] == 1.0 &&
      std::all_of(states.begin() + 1, states.end(), is_zero)) {
    states.clear();
  }
  return states;
}

std::unique_ptr<Objective> read_objective(const std::string& kind, const Array<Complex>& wanted,
                                          double tolerance, double stray, py::ssize_t outputs) {
  require(tolerance >= 0 && std::isfinite(tolerance), "tolerance must be finite, and not negative");
  require(stray > 0 && std::isfinite(stray), "stray must be finite and positive");
  if (kind == "disentangle") return std::make_unique<DisentanglingObjective>(tolerance);
  require_shape(wanted, {outputs}, "wanted");
  const State state = copied_finite(wanted, "wanted");
  if (kind == "state") return std::make_unique<StateObjective>(state, tolerance, stray);
  if (kind == "moduli") return std::make_unique<ModuliObjective>(state, tolerance, stray);
  require(kind == "variation", "kind must be state, moduli, variation or disentangle");
  return std::make_unique<VariationObjective>(state, tolerance, stray);
}

py::tuple descend(std::size_t bits, const Array<std::int64_t>& pairs,
                  const Array<Complex>& entangler, const Array<Complex>& singles,
                  const Array<Complex>& inputs, const Array<bool>& free_axes,
                  const std::string& kind, const Array<Complex>& wanted, double tolerance,
                  double stray, std::size_t most, std::size_t window, double stalled, double stuck,
                  double goal, double horizon, std::size_t threads, const py::object& watch) {
  const Ansatz ansatz = read_ansatz(bits, pairs, entangler);
  require_shape(free_axes, {static_cast<py::ssize_t>(ansatz.singles()), 3}, "free_axes");
  require(!std::isnan(stalled + stuck + goal + horizon), "a rule for giving up is NaN");
  require(threads >= 1 && threads <= 4096, "threads must be from 1 to 4096");
  Simulator simulator(ansatz, read_inputs(inputs, bits));
  const auto objective = read_objective(kind, wanted, tolerance, stray, inputs.size());
  Descent descent(std::move(simulator), *objective,
                  read_gates(singles, ansatz.singles(), "singles"), copied(free_axes), threads);
  Heartbeat heartbeat(watch);
  bool met = false;
  {
    py::gil_scoped_release released;
    met = descent.run({most, window, stalled, stuck, goal, horizon}, heartbeat);
  }
  const std::vector<double>& misfits = descent.misfits();
  const Array<double> history(static_cast<py::ssize_t>(misfits.size()), misfits.data());
  return py::make_tuple(write_gates(descent.singles()), history, met);
}

// The unitary factor of a 2 x 2 matrix's polar decomposition, in closed form.
Gate2 nearest_unitary(const Gate2& m) {
  const Complex phase = direction(times(m[0], m[3]) - times(m[1], m[2]));
  Gate2 sum = {m[0] + times(phase, std::conj(m[3])), m[1] - times(phase, std::conj(m[2])),
               m[2] - times(phase, std::conj(m[1])), m[3] + times(phase, std::conj(m[0]))};
  const double length = std::sqrt(squared(sum[0]) + squared(sum[1]));
  if (!(length > 0)) return {1, 0, 0, 1};
  for (Complex& entry : sum) entry /= length;
  return sum;
}

// Contracts one qubit of a two-qubit matrix with the conjugate of `gate`, and leaves the other.
Gate2 contracted(const Gate4& matrix, const Gate2& gate, bool leave_first) {
  Gate2 left{};
  for (std::size_t i = 0; i < 16; ++i) {
    const std::size_t row = i / 4, column = i % 4;
    const std::size_t first = row / 2 * 2 + column / 2, second = row % 2 * 2 + column % 2;
    left[leave_first ? first : second] +=
        times(matrix[i], std::conj(gate[leave_first ? second : first]));
  }
  return left;
}

py::tuple stand_ins(std::size_t bits, const Array<std::int64_t>& pairs,
                    const Array<Complex>& entangler, const Array<Complex>& singles,
                    const Array<Complex>& inputs, const Array<Complex>& guesses,
                    std::size_t sweeps) {
  const Ansatz ansatz = read_ansatz(bits, pairs, entangler);
  const std::size_t count = ansatz.pairs.size();
  const Simulator simulator(ansatz, read_inputs(inputs, bits));
  Pass pass;
  pass.singles = read_gates(singles, ansatz.singles(), "singles");
  std::vector<Gate2> firsts = read_gates(guesses, count, "guesses"), seconds = firsts;
  std::vector<double> kept(count);
  Heartbeat heartbeat{py::handle(Py_None)};
  {
    py::gil_scoped_release released;
    simulator.run(pass);
    for (std::size_t pair = 0; pair < count; ++pair) {
      const Gate4 density = simulator.entering(pass, pair);
      Gate4 overlaps{};
      for (std::size_t i = 0; i < 16; ++i) {
        for (std::size_t k = 0; k < 4; ++k) {
          overlaps[i] += times(ansatz.entangler[i / 4 * 4 + k], density[4 * k + i % 4]);
        }
      }
      for (std::size_t sweep = 0; sweep < sweeps; ++sweep) {
        heartbeat(static_cast<long long>(pair));
        firsts[pair] = nearest_unitary(contracted(overlaps, seconds[pair], true));
        seconds[pair] = nearest_unitary(contracted(overlaps, firsts[pair], false));
      }
      const Gate2 left = contracted(overlaps, seconds[pair], true);
      Complex overlap = 0;
      for (std::size_t i = 0; i < 4; ++i) overlap += times(left[i], std::conj(firsts[pair][i]));
      kept[pair] = modulus(overlap);
    }
  }
  return py::make_tuple(write_gates(firsts), write_gates(seconds),
                        Array<double>(static_cast<py::ssize_t>(count), kept.data()));
}

}  // namespace

void bind_fit(py::module_& module) {
  module.def("descend", descend, py::arg("bits"), py::arg("pairs"), py::arg("entangler"),
             py::arg("singles"), py::arg("inputs"), py::arg("free_axes"), py::arg("kind"),
             py::arg("wanted"), py::arg("tolerance"), py::arg("stray"), py::arg("most"),
             py::arg("window"), py::arg("stalled"), py::arg("stuck"), py::arg("goal"),
             py::arg("horizon"), py::arg("threads"), py::arg("watch"),
             "Fits the singles. Returns them, the misfit after each step, and whether it is met.");
  module.def("stand_ins", stand_ins, py::arg("bits"), py::arg("pairs"), py::arg("entangler"),
             py::arg("singles"), py::arg("inputs"), py::arg("guesses"), py::arg("sweeps"),
             "For each entangler, the two one-qubit gates that act most like it on the state that "
             "it meets, and the overlap of their output with its own.");
}

}  // namespace qprob
