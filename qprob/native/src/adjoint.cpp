// The gradient of a deep ansatz by the adjoint method (Jones and Gacon 2020), in single precision.
//
// One pass forwards gives the state. One pass backwards undoes each gate, on the state and on the
// loss's gradient beside it, and reads off the slopes on its way. The lanes of a vector hold
// neighbouring amplitudes, so a gate on one of the lowest bits mixes the lanes of one vector, and a
// gate on a higher bit mixes two vectors.
#include <pybind11/complex.h>

#include <algorithm>
#include <utility>

#include "ansatz_arguments.h"
#include "binding.h"
#include "simd.h"

namespace qprob {
namespace {

// A state vector in blocks, each with a cache line of real parts and then one of imaginary parts.
// It does not own its numbers, so that a loop can hold it in registers.
struct SplitState {
  static constexpr std::size_t kBlock = kWidestBytes / sizeof(float);
  float* parts;
  std::size_t size;

  float* real(std::size_t i) const { return parts + i + (i & ~(kBlock - 1)); }
  float* imaginary(std::size_t i) const { return real(i) + kBlock; }
};

// One complex number in each lane.
template <typename S>
struct Lanes {
  typename S::Vector real = {}, imaginary = {};

  void load(SplitState state, std::size_t at) {
    real = S::at(state.real(at));
    imaginary = S::at(state.imaginary(at));
  }

  void store(SplitState state, std::size_t at) const {
    S::at(state.real(at)) = real;
    S::at(state.imaginary(at)) = imaginary;
  }

  // Gives lane i the value `entry(i)`.
  template <typename Entry>
  void fill(Entry&& entry) {
    float reals[S::kLanes], imaginaries[S::kLanes];
    for (std::size_t lane = 0; lane < S::kLanes; ++lane) {
      reals[lane] = static_cast<float>(entry(lane).real());
      imaginaries[lane] = static_cast<float>(entry(lane).imag());
    }
    real = S::at(reals);
    imaginary = S::at(imaginaries);
  }

  void add_product(const Lanes& a, const Lanes& b) {
    real += a.real * b.real;
    real -= a.imaginary * b.imaginary;
    imaginary += a.real * b.imaginary;
    imaginary += a.imaginary * b.real;
  }

  // Gives lane i what `from` has in lane i ^ Mask.
  template <std::size_t Mask, std::size_t... Lane>
  void exchange(const Lanes& from, std::index_sequence<Lane...>) {
    real = typename S::Vector{from.real[Lane ^ Mask]...};
    imaginary = typename S::Vector{from.imaginary[Lane ^ Mask]...};
  }
};

// The vectors of a state that a one-qubit gate mixes: one if its bit is `LaneMask`, or else two.
template <typename S, std::size_t LaneMask>
struct Couple {
  static constexpr std::size_t kSides = LaneMask == 0 ? 2 : 1;
  // Each amplitude, and in the same lane the one that differs from it in the gate's bit.
  Lanes<S> own[kSides], partner[kSides];

  Couple(SplitState state, std::size_t at, std::size_t mask) {
    for (std::size_t side = 0; side < kSides; ++side) own[side].load(state, at + side * mask);
    for (std::size_t side = 0; side < kSides; ++side) {
      partner[side].template exchange<LaneMask>(own[kSides - 1 - side],
                                                std::make_index_sequence<S::kLanes>{});
    }
  }

  void store_mixed(const Lanes<S> (&kept)[kSides], const Lanes<S> (&flipped)[kSides],
                   SplitState state, std::size_t at, std::size_t mask) const {
    for (std::size_t side = 0; side < kSides; ++side) {
      Lanes<S> mixed;
      mixed.add_product(kept[side], own[side]);
      mixed.add_product(flipped[side], partner[side]);
      mixed.store(state, at + side * mask);
    }
  }
};

// Applies a gate to the bit `mask` of `state`. Going backwards, it applies it to `pull` too, and
// first finds Im <pull| P |state> for P = X, Y and Z on that bit.
template <typename S, bool Backwards, std::size_t LaneMask = S::kLanes / 2>
void apply_single(const Gate2& gate, std::size_t mask, SplitState state, SplitState pull,
                  Turn& slopes) {
  if constexpr (LaneMask > 0) {
    if (mask != LaneMask) {
      return apply_single<S, Backwards, LaneMask / 2>(gate, mask, state, pull, slopes);
    }
  }
  constexpr std::size_t kSides = Couple<S, LaneMask>::kSides;
  Lanes<S> kept[kSides], flipped[kSides];
  for (std::size_t side = 0; side < kSides; ++side) {
    kept[side].fill([&](std::size_t lane) { return gate[side || lane & LaneMask ? 3 : 0]; });
    flipped[side].fill([&](std::size_t lane) { return gate[side || lane & LaneMask ? 2 : 1]; });
  }
  typename S::Vector x[kSides] = {}, y[kSides] = {}, z[kSides] = {};
  const std::size_t size = state.size, skipped = LaneMask == 0 ? mask : 0;
  for (std::size_t at = 0; at < size; at = ((at | skipped) + S::kLanes) & ~skipped) {
    const Couple<S, LaneMask> amplitudes(state, at, mask);
    if constexpr (Backwards) {
      const Couple<S, LaneMask> pulls(pull, at, mask);
      for (std::size_t side = 0; side < kSides; ++side) {
        const Lanes<S>&own = amplitudes.own[side], &partner = amplitudes.partner[side];
        const Lanes<S>& by = pulls.own[side];
        x[side] = x[side] + by.real * partner.imaginary - by.imaginary * partner.real;
        y[side] = y[side] + by.real * partner.real + by.imaginary * partner.imaginary;
        z[side] = z[side] + by.real * own.imaginary - by.imaginary * own.real;
      }
      pulls.store_mixed(kept, flipped, pull, at, mask);
    }
    amplitudes.store_mixed(kept, flipped, state, at, mask);
  }
  if constexpr (Backwards) {
    for (std::size_t side = 0; side < kSides; ++side) {
      for (std::size_t lane = 0; lane < S::kLanes; ++lane) {
        const double sign = side || lane & LaneMask ? -1 : 1;
        slopes[0] += static_cast<double>(x[side][lane]);
        slopes[1] -= sign * static_cast<double>(y[side][lane]);
        slopes[2] += sign * static_cast<double>(z[side][lane]);
      }
    }
  }
}

// Multiplies by `phase` the amplitudes in which all the bits of `both` are set.
template <typename S>
void apply_phase(Complex phase, std::size_t both, SplitState state) {
  const std::size_t low = both % S::kLanes, high = both - low, size = state.size;
  Lanes<S> factor;
  factor.fill([&](std::size_t lane) { return (lane & low) == low ? phase : Complex{1}; });
  for (std::size_t at = high; at < size; at = (at + S::kLanes) | high) {
    Lanes<S> before, after;
    before.load(state, at);
    after.add_product(factor, before);
    after.store(state, at);
  }
}

// An ansatz whose entangler is a controlled phase, perhaps with a swap, as CZ and SYC are.
//
// A swap moves no amplitude: the two wires only trade the bits that stand for them. The phase that
// it gives to 01 and 10 is a phase gate on each wire, which merges into the singles.
class Circuit {
 public:
  Circuit(Ansatz ansatz, std::vector<Gate2> singles)
      : ansatz_(std::move(ansatz)), gates_(std::move(singles)) {
    const Gate4& entangler = ansatz_.entangler;
    const bool swaps = modulus(entangler[6]) > 0.5;
    const Complex odd = entangler[swaps ? 6 : 5];
    const bool is_phase = modulus(entangler[swaps ? 9 : 10] - odd) < 1e-9 &&
                          std::abs(modulus(odd) - 1) < 1e-9 && modulus(entangler[0] - 1.0) < 1e-9;
    require(is_phase, "entangler must be a controlled phase, with or without a swap");
    phase_ = times(entangler[15], std::conj(times(odd, odd)));

    for (std::size_t wire = ansatz_.bits; wire-- > 0;) masks_.push_back(std::size_t{1} << wire);
    last_masks_ = masks_;
    for (const auto& [a, b] : ansatz_.pairs) {
      if (swaps) std::swap(last_masks_[a], last_masks_[b]);
      for (const std::size_t wire : {a, b}) {
        Gate2& gate = gates_[masks_.size()];
        gate = {gate[0], times(gate[1], odd), gate[2], times(gate[3], odd)};
        masks_.push_back(last_masks_[wire]);
      }
    }
  }

  // Where each amplitude of the output is kept.
  std::vector<std::size_t> places() const {
    std::vector<std::size_t> places(std::size_t{1} << ansatz_.bits);
    for (std::size_t bit = 1, wire = ansatz_.bits; wire-- > 0; bit *= 2) {
      for (std::size_t i = 0; i < bit; ++i) places[bit + i] = places[i] + last_masks_[wire];
    }
    return places;
  }

  void forwards(SplitState state, Heartbeat& heartbeat) const {
    Turn unused{};
    for (std::size_t single = 0; single < gates_.size(); ++single) {
      if (single % kSinglesPerBeat == 0) heartbeat(0);
      with_best_vectors([&](auto width) {
        using S = Simd<float, decltype(width)::kBytes>;
        if (follows_entangler(single)) apply_phase<S>(phase_, pair_mask(single), state);
        apply_single<S, false>(gates_[single], masks_[single], state, state, unused);
      });
    }
  }

  // Undoes the circuit on both states. Returns the slope of a further turn after each single.
  std::vector<Turn> backwards(SplitState state, SplitState pull, Heartbeat& heartbeat) const {
    std::vector<Turn> slopes(gates_.size());
    for (std::size_t single = gates_.size(); single-- > 0;) {
      if (single % kSinglesPerBeat == 0) heartbeat(0);
      const Gate2& gate = gates_[single];
      const Gate2 inverse = {std::conj(gate[0]), std::conj(gate[2]), std::conj(gate[1]),
                             std::conj(gate[3])};
      with_best_vectors([&](auto width) {
        using S = Simd<float, decltype(width)::kBytes>;
        apply_single<S, true>(inverse, masks_[single], state, pull, slopes[single]);
        if (follows_entangler(single)) {
          apply_phase<S>(std::conj(phase_), pair_mask(single), state);
          apply_phase<S>(std::conj(phase_), pair_mask(single), pull);
        }
      });
    }
    return slopes;
  }

 private:
  // Reading the clock for every gate would show on a short state.
  static constexpr std::size_t kSinglesPerBeat = 32;

  bool follows_entangler(std::size_t single) const {
    return single >= ansatz_.bits && (single - ansatz_.bits) % 2 == 0;
  }
  std::size_t pair_mask(std::size_t single) const { return masks_[single] | masks_[single + 1]; }

  Ansatz ansatz_;
  std::vector<Gate2> gates_;
  std::vector<std::size_t> masks_;       // the bit on which each single acts
  std::vector<std::size_t> last_masks_;  // the bit of each wire at the end
  Complex phase_;
};

// The slopes by the entries of `turn`, from those for a further small turn after it.
Turn through_exponential(const Turn& turn, const Turn& slopes) {
  const double length = std::sqrt(turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2]);
  const double angle = 2 * length + 1e-30;
  const Turn axis = {2 * turn[0] / angle, 2 * turn[1] / angle, 2 * turn[2] / angle};
  const double along = axis[0] * slopes[0] + axis[1] * slopes[1] + axis[2] * slopes[2];
  const double sine = std::sin(angle) / angle, versine = (1 - std::cos(angle)) / angle;
  Turn result;
  for (std::size_t i = 0; i < 3; ++i) {
    const std::size_t j = (i + 1) % 3, k = (i + 2) % 3;
    const double cross = axis[j] * slopes[k] - axis[k] * slopes[j];
    result[i] = along * axis[i] + sine * (slopes[i] - along * axis[i]) - versine * cross;
  }
  return result;
}

py::tuple adjoint_gradient(std::size_t bits, const Array<std::int64_t>& pairs,
                           const Array<Complex>& entangler, const Array<Complex>& singles,
                           const Array<double>& turns, const py::function& loss) {
  const Ansatz ansatz = read_ansatz(bits, pairs, entangler);
  const std::size_t count = ansatz.singles();
  std::vector<Gate2> gates = read_gates(singles, count, "singles");
  require_shape(turns, {static_cast<py::ssize_t>(count), 3}, "turns");
  const std::vector<double> angles = copied_finite(turns, "turns");
  const auto turn_of = [&](std::size_t i) {
    return Turn{angles[3 * i], angles[3 * i + 1], angles[3 * i + 2]};
  };
  for (std::size_t i = 0; i < count; ++i) gates[i] = turned(gates[i], turn_of(i));
  const Circuit circuit(ansatz, std::move(gates));
  const std::vector<std::size_t> places = circuit.places();
  Heartbeat heartbeat{py::handle(Py_None)};

  // Idle wires at zero make a short state fill a block.
  const std::size_t size = std::max(places.size(), SplitState::kBlock);
  AlignedVector<float> parts(4 * size);
  const SplitState state{parts.data(), size}, pull{parts.data() + 2 * size, size};
  *state.real(0) = 1;
  {
    py::gil_scoped_release released;
    circuit.forwards(state, heartbeat);
  }
  Array<Complex> output(static_cast<py::ssize_t>(places.size()));
  Complex* amplitude = output.mutable_data();
  for (const std::size_t place : places)
    *amplitude++ = {*state.real(place), *state.imaginary(place)};

  const auto [value, gradient] = loss(output).cast<std::pair<double, Array<Complex>>>();
  require_shape(gradient, {output.size()}, "the loss's gradient");
  const std::vector<Complex> pulls = copied_finite(gradient, "the loss's gradient");
  for (std::size_t i = 0; i < places.size(); ++i) {
    *pull.real(places[i]) = static_cast<float>(pulls[i].real());
    *pull.imaginary(places[i]) = static_cast<float>(pulls[i].imag());
  }
  Array<double> by_turns({count, std::size_t{3}});
  double* entry = by_turns.mutable_data();
  {
    py::gil_scoped_release released;
    const std::vector<Turn> slopes = circuit.backwards(state, pull, heartbeat);
    for (std::size_t i = 0; i < count; ++i) {
      entry = std::copy_n(through_exponential(turn_of(i), slopes[i]).begin(), 3, entry);
    }
  }
  return py::make_tuple(value, by_turns);
}

}  // namespace

void bind_adjoint(py::module_& module) {
  module.def("adjoint_gradient", adjoint_gradient, py::arg("bits"), py::arg("pairs"),
             py::arg("entangler"), py::arg("singles"), py::arg("turns"), py::arg("loss"),
             "The loss of the state from all zeros when each single is followed by its turn, and "
             "the loss's slope by each entry of the turns.");
}

}  // namespace qprob
