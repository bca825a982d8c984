// What every kernel needs in order to face Python: checked arrays, and a way to be interrupted.
//
// pybind11 turns `std::invalid_argument` into ValueError and `std::bad_alloc` into MemoryError, so
// a kernel reports both by throwing.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <chrono>
#include <cmath>
#include <complex>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <vector>

namespace qprob {

namespace py = pybind11;

// A contiguous NumPy array. An argument of another type or layout is converted.
template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Stands in `require_shape` for an axis of any length.
constexpr py::ssize_t kAny = -1;

inline void require_shape(const py::array& array, std::initializer_list<py::ssize_t> shape,
                          const char* name) {
  bool matches = array.ndim() == static_cast<py::ssize_t>(shape.size());
  py::ssize_t axis = 0;
  for (const py::ssize_t length : shape) {
    matches = matches && (length == kAny || array.shape(axis) == length);
    ++axis;
  }
  if (!matches) throw std::invalid_argument(std::string(name) + " has the wrong shape");
}

// A kernel works on copies, since another thread may write to the array once the GIL is released.
template <typename T>
std::vector<T> copied(const Array<T>& array) {
  return std::vector<T>(array.data(), array.data() + array.size());
}

// The same for real or complex numbers, none of which may be NaN or infinite.
template <typename T>
std::vector<T> copied_finite(const Array<T>& array, const char* name) {
  std::vector<T> entries = copied(array);
  for (const T& entry : entries) {
    if (!std::isfinite(std::real(entry)) || !std::isfinite(std::imag(entry))) {
      throw std::invalid_argument(std::string(name) + " must be finite");
    }
  }
  return entries;
}

// Lets a loop that runs without the GIL be stopped by Ctrl-C, and report its progress.
//
// Construct it while the GIL is held. The clock decides only when Python is asked, never what the
// kernel computes.
class Heartbeat {
 public:
  // `watch` is None, or is called with the work done. An exception from it stops the kernel.
  explicit Heartbeat(py::handle watch) : watch_(watch) {}

  // Call this often, without the GIL. It throws if Python has raised an exception.
  void operator()(long long done) {
    const Clock::time_point now = Clock::now();
    if (now - last_ < kInterval) return;
    last_ = now;
    py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!watch_.is_none()) watch_(done);
  }

 private:
  using Clock = std::chrono::steady_clock;
  // Feels immediate, and is long beside the 5 ms that taking the GIL from a busy thread can cost.
  static constexpr std::chrono::milliseconds kInterval{100};

  py::handle watch_;
  Clock::time_point last_ = Clock::now();
};

}  // namespace qprob
