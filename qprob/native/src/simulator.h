// Runs an ansatz, and carries the derivatives of its output along in the lanes of vectors.
//
// The derivative by a small turn after a gate is the state at that point, times a Pauli matrix,
// sent through the rest of the circuit. Every such state meets the same gates, so a vector register
// holds one amplitude of as many derivatives as it has lanes.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "gates.h"
#include "least_squares.h"
#include "parallel.h"
#include "simd.h"

namespace qprob {

// A parameter of a fit: a small turn about an axis (0 for X, 1 for Y, 2 for Z) after a single.
struct Parameter {
  std::size_t single, axis;
};

// A row of a Jacobian: the real part of `weight` times the derivative of one output amplitude.
struct Probe {
  std::size_t amplitude;
  Complex weight;
};

// One pass through the circuit, in double precision.
struct Pass {
  std::vector<Gate2> singles;
  std::vector<Gate4> matrices;    // of each stage; a stage on one wire uses four entries
  AlignedVector<Complex> states;  // after each stage
  std::vector<Complex> output;    // a row for each input, with wire 0 the most significant
};

class Simulator {
 public:
  // `inputs` has a state in each row. If it is empty, the circuit starts from all zeros.
  Simulator(const Ansatz& ansatz, std::vector<Complex> inputs)
      : ansatz_(ansatz), inputs_(std::move(inputs)) {
    schedule();
  }

  // The singles in the order in which they run. Parameters must be listed in this order.
  std::vector<std::size_t> running_order() const {
    std::vector<std::size_t> order;
    for (const Stage& stage : stages_) {
      for (std::size_t i = 0; i < stage.wires; ++i) order.push_back(stage.single + i);
    }
    return order;
  }

  // Fills in the rest of a pass from its singles.
  void run(Pass& pass) const {
    pass.matrices.resize(stages_.size());
    pass.states.resize(stages_.back().start + stages_.back().room);
    pass.output.resize(places_.size());
    with_best_vectors([&](auto width) {
      constexpr std::size_t kBytes = decltype(width)::kBytes;
      const Complex all_zeros[2] = {1, 0};
      const Complex* before = inputs_.empty() ? all_zeros : inputs_.data();
      for (std::size_t i = 0; i < stages_.size(); ++i) {
        const Stage& stage = stages_[i];
        Complex* after = pass.states.data() + stage.start;
        pass.matrices[i] = matrix_of(stage, pass.singles);
        if (stage.wires == 1) {
          apply<2, std::min<std::size_t>(kBytes, 32)>(stage, pass.matrices[i], before, after);
        } else {
          apply<4, kBytes>(stage, pass.matrices[i], before, after);
        }
        before = after;
      }
      for (std::size_t i = 0; i < places_.size(); ++i) pass.output[i] = before[places_[i]];
    });
  }

  // A row for each probe and a column for each parameter. Single precision is enough, since only
  // the direction of a step rests on it. Returns the greatest sum of squares of a column.
  double differentiate(const Pass& pass, const std::vector<Parameter>& parameters,
                       const std::vector<Probe>& probes, std::size_t threads,
                       PaddedMatrix<float>& jacobian) {
    jacobian.reshape(probes.size(), parameters.size());
    tangents_.resize(threads);
    column_squares_.resize(jacobian.stride());
    with_best_vectors([&](auto) {
      to_floats(pass.states.data(), pass.states.size(), states_);
      to_floats(pass.matrices.data()->data(), pass.matrices.size() * 16, matrices_);
    });
    // A task takes a cache line of columns, so that no two threads write to the same line.
    constexpr std::size_t kLine = PaddedMatrix<float>::kLine;
    const std::size_t tasks = (parameters.size() + kLine - 1) / kLine;
    parallel_for(tasks, threads, [&](std::size_t task, std::size_t thread) {
      with_best_vectors([&](auto width) {
        using S = Simd<float, decltype(width)::kBytes>;
        AlignedVector<float>& tangents = tangents_[thread];
        tangents.resize(2 * S::kLanes * places_.size());
        const std::size_t end = std::min(parameters.size(), (task + 1) * kLine);
        for (std::size_t first = task * kLine; first < end; first += S::kLanes) {
          carry<S>(&parameters[first], std::min(S::kLanes, end - first), tangents.data());
          typename S::Vector squares = {};
          for (std::size_t row = 0; row < probes.size(); ++row) {
            const float* real = tangents.data() + 2 * S::kLanes * places_[probes[row].amplitude];
            const std::complex<float> weight(probes[row].weight);
            const typename S::Vector slopes =
                weight.real() * S::at(real) - weight.imag() * S::at(real + S::kLanes);
            S::at(jacobian[row] + first) = slopes;
            squares += slopes * slopes;
          }
          S::at(&column_squares_[first]) = squares;
        }
      });
    });
    return static_cast<double>(*std::max_element(column_squares_.begin(), column_squares_.end()));
  }

  // The density matrix of a pair's two wires just before its entangler.
  Gate4 entering(const Pass& pass, std::size_t pair) const {
    const std::size_t index = stage_of_[ansatz_.bits + 2 * pair];
    const Complex* before = pass.states.data() + stages_[index - 1].start;
    Gate4 density{};
    for_each_group<4>(stages_[index], [&](const std::size_t (&at)[4]) {
      for (std::size_t i = 0; i < 16; ++i) {
        density[i] += times(before[at[i / 4]], std::conj(before[at[i % 4]]));
      }
    });
    return density;
  }

 private:
  // The first single of a wire, or an entangler with the two singles after it.
  struct Stage {
    std::size_t wires;     // 1 or 2
    std::size_t single;    // the number of its first single
    std::size_t masks[2];  // the bit that each of its wires has in the index of an amplitude
    std::size_t size;      // the amplitudes that it acts on
    std::size_t start;     // where the state after it is kept in `Pass::states`
    std::size_t room;      // the length kept: zeros follow the state if the next stage is larger
  };

  // From all zeros, a wire joins the state as its new top bit only when a gate first needs it. In
  // a chain, most gates then act on a short state.
  void schedule() {
    const std::size_t bits = ansatz_.bits, outcomes = std::size_t{1} << bits;
    std::vector<std::size_t> masks(bits, 0);
    std::size_t size = inputs_.empty() ? 1 : inputs_.size();
    const auto bring_in = [&](std::size_t wire) {
      if (masks[wire] != 0) return;
      masks[wire] = inputs_.empty() ? size : outcomes >> (wire + 1);
      if (inputs_.empty()) size *= 2;
      stages_.push_back({1, wire, {masks[wire], 0}, size, 0, 0});
    };
    for (std::size_t wire = 0; wire < bits && !inputs_.empty(); ++wire) bring_in(wire);
    for (std::size_t pair = 0; pair < ansatz_.pairs.size(); ++pair) {
      const auto [a, b] = ansatz_.pairs[pair];
      bring_in(a);
      bring_in(b);
      stages_.push_back({2, bits + 2 * pair, {masks[a], masks[b]}, size, 0, 0});
    }
    for (std::size_t wire = 0; wire < bits; ++wire) bring_in(wire);

    stage_of_.resize(ansatz_.singles());
    for (std::size_t i = 0, start = 0; i < stages_.size(); start += stages_[i++].room) {
      Stage& stage = stages_[i];
      stage.start = start;
      stage.room = stages_[std::min(i + 1, stages_.size() - 1)].size;
      std::fill_n(&stage_of_[stage.single], stage.wires, i);
    }
    places_.assign(size, 0);
    for (std::size_t bit = 1, wire = bits; bit < size; bit *= 2) {
      const std::size_t mask = bit < outcomes ? masks[--wire] : bit;
      for (std::size_t i = bit; i < std::min(2 * bit, size); ++i) {
        places_[i] = places_[i - bit] + mask;
      }
    }
  }

  Gate4 matrix_of(const Stage& stage, const std::vector<Gate2>& singles) const {
    Gate4 matrix{};
    const Gate2& first = singles[stage.single];
    if (stage.wires == 1) {
      std::copy(first.begin(), first.end(), matrix.begin());
      return matrix;
    }
    const Gate2& second = singles[stage.single + 1];
    const Gate4& entangler = ansatz_.entangler;
    for (std::size_t row = 0; row < 4; ++row) {
      Complex both[4];
      for (std::size_t column = 0; column < 4; ++column) {
        both[column] = times(first[row / 2 * 2 + column / 2], second[row % 2 * 2 + column % 2]);
      }
      // The entangler mixes only 01 and 10.
      matrix[4 * row] = times(both[0], entangler[0]);
      matrix[4 * row + 1] = times(both[1], entangler[5]) + times(both[2], entangler[9]);
      matrix[4 * row + 2] = times(both[1], entangler[6]) + times(both[2], entangler[10]);
      matrix[4 * row + 3] = times(both[3], entangler[15]);
    }
    return matrix;
  }

  // Calls `visit` with the indices of each N amplitudes that differ only on the stage's wires.
  template <std::size_t N, typename Visit>
  static void for_each_group(const Stage& stage, Visit&& visit) {
    const std::size_t first = stage.masks[0], second = stage.masks[1], both = first | second;
    const std::size_t size = stage.size;
    for (std::size_t i = 0; i < size; i = ((i | both) + 1) & ~both) {
      if constexpr (N == 2) {
        visit({i, i | first});
      } else {
        visit({i, i | second, i | first, i | both});
      }
    }
  }

  // Applies an N x N matrix to the state. The N complex results lie side by side in vectors.
  template <std::size_t N, std::size_t Bytes>
  static void apply(const Stage& stage, const Gate4& matrix, const Complex* before,
                    Complex* after) {
    using S = Simd<double, Bytes>;
    constexpr std::size_t kVectors = 2 * N / S::kLanes;
    // What the real and the imaginary part of each amplitude contribute.
    double by_real[N][2 * N], by_imaginary[N][2 * N];
    for (std::size_t column = 0; column < N; ++column) {
      for (std::size_t row = 0; row < N; ++row) {
        const Complex entry = matrix[N * row + column];
        by_real[column][2 * row] = by_imaginary[column][2 * row + 1] = entry.real();
        by_real[column][2 * row + 1] = entry.imag();
        by_imaginary[column][2 * row] = -entry.imag();
      }
    }
    for_each_group<N>(stage, [&](const std::size_t (&at)[N]) {
      for (std::size_t v = 0; v < kVectors; ++v) {
        typename S::Vector sum = {};
        for (std::size_t column = 0; column < N; ++column) {
          sum += before[at[column]].real() * S::at(by_real[column] + v * S::kLanes);
          sum += before[at[column]].imag() * S::at(by_imaginary[column] + v * S::kLanes);
        }
        for (std::size_t lane = 0; lane < S::kLanes; lane += 2) {
          const typename Simd<double, 16>::Vector amplitude = {sum[lane], sum[lane + 1]};
          double* into = reinterpret_cast<double*>(after + at[(v * S::kLanes + lane) / 2]);
          Simd<double, 16>::at(into) = amplitude;
        }
      }
    });
  }

  // Leaves in `tangents` the output's derivatives by `count` parameters, one in each lane. Each
  // amplitude has a vector of real parts and then one of imaginary parts.
  template <typename S>
  void carry(const Parameter* parameters, std::size_t count, float* tangents) const {
    std::size_t lane = 0, size = 0;
    for (std::size_t i = stage_of_[parameters[0].single]; i < stages_.size(); ++i) {
      const Stage& stage = stages_[i];
      std::fill(tangents + 2 * S::kLanes * size, tangents + 2 * S::kLanes * stage.size, 0.0f);
      if (size > 0 && stage.wires == 1) apply_to_lanes<2, S>(stage, &matrices_[32 * i], tangents);
      if (size > 0 && stage.wires == 2) apply_to_lanes<4, S>(stage, &matrices_[32 * i], tangents);
      size = stage.size;
      // A lane is zero until its parameter's gate comes.
      while (lane < count && stage_of_[parameters[lane].single] == i) {
        const std::size_t single = parameters[lane].single;
        typename S::Vector axes[3] = {};
        for (; lane < count && parameters[lane].single == single; ++lane) {
          axes[parameters[lane].axis][lane] = 1;
        }
        const Stage wire = {1, single, {stage.masks[single - stage.single], 0}, size, 0, 0};
        add_paulis<S>(wire, axes, &states_[2 * stage.start], tangents);
      }
    }
  }

  template <std::size_t N, typename S>
  static void apply_to_lanes(const Stage& stage, const float* matrix, float* tangents) {
    for_each_group<N>(stage, [&](const std::size_t (&at)[N]) {
      typename S::Vector real[N], imaginary[N];
      for (std::size_t i = 0; i < N; ++i) {
        real[i] = S::at(tangents + 2 * S::kLanes * at[i]);
        imaginary[i] = S::at(tangents + 2 * S::kLanes * at[i] + S::kLanes);
      }
      for (std::size_t row = 0; row < N; ++row) {
        const float* entry = matrix + 2 * N * row;
        typename S::Vector new_real = entry[0] * real[0], new_imaginary = entry[0] * imaginary[0];
        for (std::size_t i = 0; i < N; ++i) {
          if (i > 0) new_real += entry[2 * i] * real[i];
          if (i > 0) new_imaginary += entry[2 * i] * imaginary[i];
          new_real -= entry[2 * i + 1] * imaginary[i];
          new_imaginary += entry[2 * i + 1] * real[i];
        }
        S::at(tangents + 2 * S::kLanes * at[row]) = new_real;
        S::at(tangents + 2 * S::kLanes * at[row] + S::kLanes) = new_imaginary;
      }
    });
  }

  // Adds -i (x X + y Y + z Z) on one wire, applied to `state`, with each lane's own x, y and z.
  template <typename S>
  static void add_paulis(const Stage& wire, const typename S::Vector (&axes)[3], const float* state,
                         float* tangents) {
    const typename S::Vector x = axes[0], y = axes[1], z = axes[2];
    for_each_group<2>(wire, [&](const std::size_t (&at)[2]) {
      const std::complex<float> zero{state[2 * at[0]], state[2 * at[0] + 1]};
      const std::complex<float> one{state[2 * at[1]], state[2 * at[1] + 1]};
      float* upper = tangents + 2 * S::kLanes * at[0];
      float* lower = tangents + 2 * S::kLanes * at[1];
      S::at(upper) += x * one.imag() - y * one.real() + z * zero.imag();
      S::at(upper + S::kLanes) -= x * one.real() + y * one.imag() + z * zero.real();
      S::at(lower) += x * zero.imag() + y * zero.real() - z * one.imag();
      S::at(lower + S::kLanes) += y * zero.imag() - x * zero.real() + z * one.real();
    });
  }

  static void to_floats(const Complex* numbers, std::size_t count, AlignedVector<float>& floats) {
    const double* parts = reinterpret_cast<const double*>(numbers);
    floats.resize(2 * count);
    for (std::size_t i = 0; i < 2 * count; ++i) floats[i] = static_cast<float>(parts[i]);
  }

  Ansatz ansatz_;
  std::vector<Complex> inputs_;
  std::vector<Stage> stages_;
  std::vector<std::size_t> stage_of_;  // each single's
  std::vector<std::size_t> places_;    // where each amplitude of the output is in the last state
  AlignedVector<float> states_, matrices_;  // of the pass that is being differentiated
  AlignedVector<float> column_squares_;
  std::vector<AlignedVector<float>> tangents_;  // for each thread
};

}  // namespace qprob
