// Fits the rotations of one qubit between CZs from classical controls, by Levenberg-Marquardt.
//
// The qubit is a Bloch vector for each row of the controls. The twin, which explains the model, is
// `synthesis/direct/priors/walk_fit.py`.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "binding.h"
#include "least_squares.h"

namespace qprob {
namespace {

constexpr double kPi = 3.14159265358979323846;
// The same as the twin's, where each is explained.
constexpr double kConverged = 1e-22, kFirstDamping = 0.3, kStalled = 0.93;
constexpr int kStallSteps = 10, kMostSteps = 400;

struct Vector {
  double x, y, z;

  void about_z(double cos, double sin) { *this = {cos * x - sin * y, sin * x + cos * y, z}; }
  void about_y(double cos, double sin) { *this = {cos * x + sin * z, y, cos * z - sin * x}; }
};

class WalkModel {
 public:
  WalkModel(std::vector<double> signs, std::vector<double> wanted, std::size_t layers)
      : signs_(std::move(signs)), wanted_(std::move(wanted)), layers_(layers) {
    for (const double polar : wanted_) count_ += is_pole(polar) ? 2 : 1;
  }

  // Returns the sum of the squared residuals, and fills `residuals` and any `jacobian`.
  double evaluate(const std::vector<double>& angles, std::vector<double>& residuals,
                  PaddedMatrix<float>* jacobian) {
    cos_.clear();
    sin_.clear();
    for (const double angle : angles) {
      cos_.push_back(std::cos(angle));
      sin_.push_back(std::sin(angle));
    }
    residuals.clear();
    if (jacobian) jacobian->reshape(count_, angles.size());
    double loss = 0;
    for (std::size_t row = 0; row < wanted_.size(); ++row) {
      const Vector end = forwards(row);
      const double radius = std::sqrt(end.x * end.x + end.y * end.y);
      const double cos = radius > 0 ? end.x / radius : 1, sin = radius > 0 ? end.y / radius : 0;
      if (jacobian) backwards(row, {-sin, cos, 0}, (*jacobian)[residuals.size()]);
      residuals.push_back(std::atan2(radius, end.z) - wanted_[row]);
      loss += residuals.back() * residuals.back();
      if (!is_pole(wanted_[row])) continue;
      if (jacobian) {
        backwards(row, {end.z * cos, end.z * sin, -radius}, (*jacobian)[residuals.size()]);
      }
      residuals.push_back(0);
    }
    return loss;
  }

 private:
  static bool is_pole(double polar) { return polar == 0 || polar == kPi; }

  Vector forwards(std::size_t row) const {
    Vector state{0, 0, 1};
    for (std::size_t j = 0; j < layers_; ++j) {
      const double sign = signs_[row * layers_ + j];
      state.about_z(sign * cos_[2 * j], sign * sin_[2 * j]);
      state.about_y(cos_[2 * j + 1], sin_[2 * j + 1]);
    }
    return state;
  }

  // The slope by each angle is the component of `axis` along that rotation's own axis.
  void backwards(std::size_t row, Vector axis, float* slopes) const {
    for (std::size_t j = layers_; j-- > 0;) {
      const double sign = signs_[row * layers_ + j];
      slopes[2 * j + 1] = static_cast<float>(axis.y);
      axis.about_y(cos_[2 * j + 1], -sin_[2 * j + 1]);
      slopes[2 * j] = static_cast<float>(axis.z);
      axis.about_z(sign * cos_[2 * j], -sign * sin_[2 * j]);
    }
  }

  std::vector<double> signs_, wanted_, cos_, sin_;
  std::size_t layers_, count_ = 0;
};

bool descend(WalkModel& model, std::vector<double>& angles, Heartbeat& heartbeat) {
  PaddedMatrix<float> jacobian;
  LeastSquares<double> solver;
  std::vector<double> residuals, unused, trial;
  double loss = model.evaluate(angles, residuals, &jacobian);
  double damping = kFirstDamping, earlier = loss;
  solver.set(jacobian, 1);
  for (int step = 1; step <= kMostSteps && loss > kConverged; ++step) {
    heartbeat(0);
    if (!solver.damp(damping)) return false;
    solver.step(residuals, trial);
    for (std::size_t i = 0; i < angles.size(); ++i) trial[i] += angles[i];
    if (model.evaluate(trial, unused, nullptr) < loss) {
      angles = trial;
      loss = model.evaluate(angles, residuals, &jacobian);
      solver.set(jacobian, 1);
      damping /= 3;
    } else {
      damping *= 4;
    }
    if (step % kStallSteps == 0) {
      if (loss > kStalled * earlier) break;
      earlier = loss;
    }
  }
  return loss <= kConverged;
}

py::object fit_walk(const Array<double>& signs, const Array<double>& wanted,
                    const Array<double>& starts) {
  require_shape(signs, {wanted.size(), kAny}, "signs");
  const py::ssize_t layers = signs.shape(1);
  require(wanted.size() > 0 && layers > 0, "a walk needs a row and a layer");
  require_shape(starts, {kAny, 2 * layers}, "starts");
  WalkModel model(copied_finite(signs, "signs"), copied_finite(wanted, "wanted"),
                  static_cast<std::size_t>(layers));
  const std::vector<double> guesses = copied_finite(starts, "starts");
  Heartbeat heartbeat{py::none()};
  std::vector<double> angles;
  bool found = false;
  {
    py::gil_scoped_release released;
    for (auto guess = guesses.begin(); guess != guesses.end() && !found; guess += 2 * layers) {
      angles.assign(guess, guess + 2 * layers);
      found = descend(model, angles, heartbeat);
    }
  }
  if (!found) return py::none();
  return Array<double>(2 * layers, angles.data());
}

}  // namespace

void bind_walk_fit(py::module_& module) {
  module.def("fit_walk", fit_walk, py::arg("signs"), py::arg("wanted"), py::arg("starts"),
             "The angles from the first start that reaches the wanted polar angles, or None.");
}

}  // namespace qprob
