// Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012) on the one-qubit gates
// of an ansatz. The twin of `fitting/levenberg_marquardt.py`, which explains the constants.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>
#include <vector>

#include "gates.h"
#include "least_squares.h"
#include "objectives.h"
#include "simulator.h"

namespace qprob {

// When a descent gives up. The twin of this class in Python describes the fields.
struct Patience {
  std::size_t most, window;
  double stalled, stuck, goal, horizon;

  // `misfits` has the misfit at the start and after each iteration.
  bool has_ended(const std::vector<double>& misfits) const {
    const std::size_t done = misfits.size() - 1;
    const double now = misfits.back();
    if (done >= most || (done >= window && now > stalled * misfits[done - window])) return true;
    if (done < 2) return false;
    const double kept = now / misfits[done - 2];
    return (done >= 4 && kept > stuck) || now * std::pow(kept, horizon / 2) > goal;
  }
};

class Descent {
 public:
  // `free_axes` says, for each single, about which of X, Y and Z it may be turned.
  Descent(Simulator simulator, Objective& objective, std::vector<Gate2> singles,
          const std::vector<bool>& free_axes, std::size_t threads)
      : simulator_(std::move(simulator)), objective_(objective), threads_(threads) {
    for (const std::size_t single : simulator_.running_order()) {
      for (std::size_t axis = 0; axis < 3; ++axis) {
        if (free_axes[3 * single + axis]) parameters_.push_back({single, axis});
      }
    }
    current_.singles = std::move(singles);
  }

  // Descends until the objective is met or patience ends. Returns whether it is met.
  template <typename Watch>
  bool run(const Patience& patience, Watch&& watch) {
    simulator_.run(current_);
    misfits_ = {objective_.misfit(current_.output)};
    while (!objective_.met(current_.output)) {
      if (patience.has_ended(misfits_)) return false;
      watch(static_cast<long long>(misfits_.size()));
      if (!iterate()) return false;
    }
    return true;
  }

  const std::vector<Gate2>& singles() const { return current_.singles; }
  // The misfit at the start and after each iteration.
  const std::vector<double>& misfits() const { return misfits_; }

 private:
  static constexpr double kPoorStep = 0.3;
  static constexpr int kMostRefusals = 8;
  // Single precision serves while the damping is at least this share of the largest squared slope,
  // and so hides the rounding of the Gram matrix and of its factor.
  static constexpr double kSingleSuffices = 1e-5;
  // A Jacobian with fewer entries is done in under a millisecond, and threads would not pay.
  static constexpr std::size_t kEntriesForThreads = 200'000;

  // Takes one step that lowers the misfit. Returns false if no damping gives one.
  bool iterate() {
    near_.clear();
    objective_.linearise(current_.output, near_);
    const bool large = near_.probes.size() * parameters_.size() >= kEntriesForThreads;
    const std::size_t threads = large ? threads_ : 1;
    const double steepest =
        simulator_.differentiate(current_, parameters_, near_.probes, threads, jacobian_);
    if (!near_.ignored.empty()) project_out(near_.ignored);
    if (damping_ * misfits_.back() >= kSingleSuffices * steepest) {
      in_single_.set(jacobian_, threads);
      return find_step(in_single_);
    }
    in_double_.set(jacobian_, threads);
    return find_step(in_double_);
  }

  template <typename Squares>
  bool find_step(Squares& squares) {
    const double before = misfits_.back();
    for (int refused = 0; refused < kMostRefusals; ++refused, damping_ *= 4) {
      // Damping that shrinks with the misfit keeps the last steps quadratic.
      if (!squares.damp(damping_ * before)) continue;
      squares.step(near_.residuals, step_);
      double misfit = try_step();
      if (misfit > kPoorStep * before && accelerate(squares)) misfit = try_step();
      if (misfit < before) {
        // Raising the damping faster than it falls avoids alternating refused and good steps.
        damping_ /= refused > 0 ? 1.5 : 3;
        std::swap(current_, trial_);
        misfits_.push_back(misfit);
        return true;
      }
    }
    return false;
  }

  // Adds to the step what cancels its effect beyond first order, if that is smaller than itself.
  template <typename Squares>
  bool accelerate(Squares& squares) {
    changes_.resize(near_.residuals.size());
    objective_.change(near_, trial_.output, changes_);
    squares.effect(step_, effect_);
    for (std::size_t i = 0; i < changes_.size(); ++i) changes_[i] -= effect_[i];
    squares.step(changes_, bend_);
    const auto squared_length = [](const std::vector<double>& v) {
      return std::inner_product(v.begin(), v.end(), v.begin(), 0.0);
    };
    if (!(squared_length(bend_) < squared_length(step_))) return false;
    for (std::size_t i = 0; i < step_.size(); ++i) step_[i] += bend_[i];
    return true;
  }

  // Runs the trial that the step leads to, and returns its misfit.
  double try_step() {
    turns_.assign(current_.singles.size(), Turn{});
    for (std::size_t i = 0; i < parameters_.size(); ++i) {
      turns_[parameters_[i].single][parameters_[i].axis] = step_[i];
    }
    trial_.singles.resize(turns_.size());
    for (std::size_t i = 0; i < turns_.size(); ++i) {
      trial_.singles[i] = turned(current_.singles[i], turns_[i]);
    }
    simulator_.run(trial_);
    return objective_.misfit(trial_.output);
  }

  // Removes from each column of the Jacobian its part along a unit vector.
  void project_out(const std::vector<double>& unit) {
    sums_.assign(jacobian_.stride(), 0);
    with_best_vectors([&](auto width) {
      constexpr std::size_t kBytes = decltype(width)::kBytes;
      const std::size_t columns = jacobian_.columns();
      for (std::size_t row = 0; row < unit.size(); ++row) {
        add_multiple<kBytes>(static_cast<float>(unit[row]), jacobian_[row], 0, columns,
                             sums_.data());
      }
      for (std::size_t row = 0; row < unit.size(); ++row) {
        add_multiple<kBytes>(static_cast<float>(-unit[row]), sums_.data(), 0, columns,
                             jacobian_[row]);
      }
    });
  }

  Simulator simulator_;
  Objective& objective_;
  std::size_t threads_;
  std::vector<Parameter> parameters_;
  std::vector<double> misfits_;
  double damping_ = 1;

  // Work space, kept between iterations so that they allocate nothing.
  Pass current_, trial_;
  Linearisation near_;
  PaddedMatrix<float> jacobian_;
  LeastSquares<float> in_single_;
  LeastSquares<double> in_double_;
  std::vector<double> step_, bend_, effect_, changes_;
  std::vector<Turn> turns_;
  AlignedVector<float> sums_;
};

}  // namespace qprob
