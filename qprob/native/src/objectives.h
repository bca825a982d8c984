// What a fit minimises, and when it may stop. Each class has a twin in `fitting/objectives.py`.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "gates.h"
#include "simulator.h"

namespace qprob {

using State = std::vector<Complex>;

// A misfit near one output, as a sum of squares.
struct Linearisation {
  std::vector<double> residuals;  // what should be zero
  std::vector<Probe> probes;      // how each changes with the output, to first order
  std::vector<double> ignored;    // if not empty, a unit direction in which a change does not count

  void clear() {
    residuals.clear();
    probes.clear();
    ignored.clear();
  }

  void add(double residual, std::size_t amplitude, Complex weight) {
    residuals.push_back(residual);
    probes.push_back({amplitude, weight});
  }
};

class Objective {
 public:
  virtual ~Objective() = default;
  // The sum of squares to bring down.
  virtual double misfit(const State& output) const = 0;
  // Whether the output is good enough.
  virtual bool met(const State& output) const = 0;
  // Adds the residuals at `output` to an empty linearisation.
  virtual void linearise(const State& output, Linearisation& near) = 0;
  // The exact change of the residuals, from the output that was linearised last to `moved`.
  virtual void change(const Linearisation& near, const State& moved,
                      std::vector<double>& changes) const = 0;
};

// What the objectives that prepare a state share.
class TargetObjective : public Objective {
 public:
  // `stray` is the most probability that outcomes which should never occur may have together.
  TargetObjective(State wanted, double tolerance, double stray)
      : wanted_(std::move(wanted)), tolerance_(tolerance), stray_(stray) {
    for (const Complex amplitude : wanted_) moduli_.push_back(modulus(amplitude));
  }

 protected:
  // Whether the total variation is within the tolerance, if amplitude i is off by `gap(i, |it|)`.
  template <typename Gap>
  bool is_within_tolerance(const State& output, Gap&& gap) const {
    double lost = 0, error = 0;
    for (std::size_t i = 0; i < output.size(); ++i) {
      if (moduli_[i] == 0) continue;
      const double length = modulus(output[i]);
      lost += moduli_[i] * moduli_[i] - length * length;
      error += gap(i, length) * (moduli_[i] + length);
    }
    // The factor of ten is a margin for rounding over a long circuit.
    return lost <= 10 * stray_ && (error + std::max(0.0, lost)) / 2 <= tolerance_;
  }

  State wanted_;
  std::vector<double> moduli_;
  double tolerance_, stray_;
};

// The wanted state itself, up to a global phase.
class StateObjective : public TargetObjective {
 public:
  using TargetObjective::TargetObjective;

  double misfit(const State& output) const override {
    const Complex back = phase_back(output);
    double sum = 0;
    for (std::size_t i = 0; i < output.size(); ++i) sum += squared(gap(output, back, i));
    return sum;
  }

  bool met(const State& output) const override {
    const Complex back = phase_back(output);
    return is_within_tolerance(
        output, [&](std::size_t i, double) { return modulus(gap(output, back, i)); });
  }

  void linearise(const State& output, Linearisation& near) override {
    const Complex back = phase_back(output);
    for (std::size_t i = 0; i < output.size(); ++i) {
      near.add(gap(output, back, i).real(), i, back);
      near.add(gap(output, back, i).imag(), i, times(back, {0, -1}));
      // A global phase moves the state along i times itself.
      near.ignored.push_back(-wanted_[i].imag());
      near.ignored.push_back(wanted_[i].real());
    }
  }

  void change(const Linearisation& near, const State& moved,
              std::vector<double>& changes) const override {
    const Complex back = phase_back(moved);
    for (std::size_t i = 0; i < moved.size(); ++i) {
      changes[2 * i] = gap(moved, back, i).real() - near.residuals[2 * i];
      changes[2 * i + 1] = gap(moved, back, i).imag() - near.residuals[2 * i + 1];
    }
  }

 private:
  // The global phase that brings the output nearest to the wanted state.
  Complex phase_back(const State& output) const {
    Complex overlap = 0;
    for (std::size_t i = 0; i < output.size(); ++i) {
      overlap += times(wanted_[i], std::conj(output[i]));
    }
    return direction(overlap);
  }

  Complex gap(const State& output, Complex back, std::size_t i) const {
    return times(output[i], back) - wanted_[i];
  }
};

// The moduli of the wanted state, with any phases.
class ModuliObjective : public TargetObjective {
 public:
  using TargetObjective::TargetObjective;

  double misfit(const State& output) const override {
    double sum = 0;
    for (std::size_t i = 0; i < output.size(); ++i) {
      const double gap = modulus(output[i]) - moduli_[i];
      sum += gap * gap;
    }
    return sum;
  }

  bool met(const State& output) const override {
    return is_within_tolerance(
        output, [&](std::size_t i, double length) { return std::abs(length - moduli_[i]); });
  }

  void linearise(const State& output, Linearisation& near) override {
    linearise_polar(output, near, [&](std::size_t i, double length) {
      // Where an amplitude must shrink a lot, moving sideways spoils its modulus too.
      const double gap = length - moduli_[i];
      return PolarTerm{gap, 1, std::max(0.0, gap) / (length + 1e-300)};
    });
  }

  void change(const Linearisation& near, const State& moved,
              std::vector<double>& changes) const override {
    for (std::size_t row = 0; row < changes.size(); ++row) {
      const auto [i, weight] = near.probes[row];
      // A modulus near zero has a kink, so there the amplitude's two parts are followed instead.
      const double reached = must_shrink(i) || row >= moved.size() ? times(weight, moved[i]).real()
                                                                   : along_[i] * modulus(moved[i]);
      changes[row] = reached - (row < moved.size() ? along_[i] * lengths_[i] : 0);
    }
  }

 protected:
  // An amplitude's residual, its slope along the modulus, and the misfit's curvature across it.
  struct PolarTerm {
    double residual, along, curvature;
  };

  // A row for each modulus, and then one for the sideways motion of each that must shrink a lot.
  template <typename Term>
  void linearise_polar(const State& output, Linearisation& near, Term&& term_of) {
    const std::size_t size = output.size();
    lengths_.resize(size);
    along_.resize(size);
    near.residuals.resize(size);
    near.probes.resize(size);
    for (std::size_t i = 0; i < size; ++i) {
      lengths_[i] = modulus(output[i]);
      const PolarTerm term = term_of(i, lengths_[i]);
      const Complex back = std::conj(direction(output[i]));
      along_[i] = term.along;
      near.residuals[i] = term.residual;
      near.probes[i] = {i, term.along * back};
      if (must_shrink(i)) near.add(0, i, times(back, {0, -std::sqrt(term.curvature)}));
    }
  }

 private:
  bool must_shrink(std::size_t i) const { return lengths_[i] > 2 * moduli_[i]; }

  std::vector<double> lengths_, along_;  // at the output that was linearised last
};

// The total variation itself, by reweighted least squares, for a fit that cannot be exact.
class VariationObjective : public ModuliObjective {
 public:
  using ModuliObjective::ModuliObjective;

  double misfit(const State& output) const override {
    double stray = 0;
    for (std::size_t i = 0; i < output.size(); ++i) {
      if (moduli_[i] == 0) stray += squared(output[i]);
    }
    const double variation = summed_sizes(output);
    return variation * variation + stray_weight() * stray;
  }

  void linearise(const State& output, Linearisation& near) override {
    const double variation = summed_sizes(output);
    linearise_polar(output, near, [&](std::size_t i, double length) {
      double pull = stray_weight(), stiffness = 0;
      if (moduli_[i] > 0) {
        const double error = gap(output, i), weight = variation / size_of(error);
        pull = 2 * weight * error;
        stiffness = 4 * weight * length * length;
      }
      const double curvature = std::max(0.0, pull);
      const double along = std::sqrt(curvature + stiffness) + 1e-30;
      return PolarTerm{pull * length / along, along, curvature};
    });
  }

 private:
  // The error of a probability that should not be zero.
  double gap(const State& output, std::size_t i) const {
    return moduli_[i] > 0 ? squared(output[i]) - moduli_[i] * moduli_[i] : 0;
  }

  // The absolute value, with its corner at zero rounded.
  double size_of(double error) const {
    const double blur = tolerance_ / static_cast<double>(moduli_.size());
    return std::sqrt(error * error + blur * blur);
  }

  double summed_sizes(const State& output) const {
    double sum = 0;
    for (std::size_t i = 0; i < output.size(); ++i) sum += size_of(gap(output, i));
    return sum;
  }

  double stray_weight() const { return tolerance_ * tolerance_ / stray_; }
};

// Leaves the last wire at zero for every input, but for a norm of `slack`.
class DisentanglingObjective : public Objective {
 public:
  explicit DisentanglingObjective(double slack) : slack_(slack) {}

  double misfit(const State& output) const override {
    double sum = 0;
    for (std::size_t i = 1; i < output.size(); i += 2) sum += squared(output[i]);
    return sum;
  }

  bool met(const State& output) const override { return misfit(output) <= slack_ * slack_; }

  void linearise(const State& output, Linearisation& near) override {
    for (std::size_t i = 1; i < output.size(); i += 2) {
      near.add(output[i].real(), i, {1, 0});
      near.add(output[i].imag(), i, {0, -1});
    }
  }

  void change(const Linearisation& near, const State& moved,
              std::vector<double>& changes) const override {
    for (std::size_t i = 1; i < moved.size(); i += 2) {
      changes[i - 1] = moved[i].real() - near.residuals[i - 1];
      changes[i] = moved[i].imag() - near.residuals[i];
    }
  }

 private:
  double slack_;
};

}  // namespace qprob
