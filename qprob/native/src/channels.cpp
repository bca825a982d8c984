// Sends a real tensor through linear maps on one or two of its axes, and a gradient back again.
//
// The fits under noise use it for a density matrix in the Pauli basis, with an axis for each qubit.
// The twin is `passes/noise/channel_chain.py`.
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "binding.h"
#include "least_squares.h"
#include "simd.h"

namespace qprob {
namespace {

// No axis is longer than 4, so every matrix is padded to act on two such axes.
constexpr std::size_t kLongest = 4, kSide = kLongest * kLongest;
// The bound keeps every index within range. Memory ends long before it.
constexpr std::size_t kMostAxes = 24;

// The tensor as five axes: those before, between and after the two that a map acts on.
struct View {
  std::size_t before = 1, first = 1, between = 1, second = 1, after = 1;

  std::size_t rows() const { return first * second; }
  std::size_t columns() const { return before * between * after; }

  // Calls `visit(index in the tensor, row, column)` for the start of each run of `after` entries.
  template <typename Visit>
  void for_each_run(Visit&& visit) const {
    std::size_t index = 0;
    for (std::size_t i = 0; i < before; ++i) {
      for (std::size_t a = 0; a < first; ++a) {
        for (std::size_t j = 0; j < between; ++j) {
          for (std::size_t b = 0; b < second; ++b, index += after) {
            visit(index, a * second + b, (i * between + j) * after);
          }
        }
      }
    }
  }

  // Lays the tensor out as a matrix with a row for each value of the two axes.
  void unfold(const std::vector<double>& tensor, PaddedMatrix<double>& matrix) const {
    matrix.reshape(rows(), columns());
    for_each_run([&](std::size_t index, std::size_t row, std::size_t column) {
      for (std::size_t k = 0; k < after; ++k) matrix[row][column + k] = tensor[index + k];
    });
  }

  void fold(const PaddedMatrix<double>& matrix, std::vector<double>& tensor) const {
    tensor.resize(rows() * columns());
    for_each_run([&](std::size_t index, std::size_t row, std::size_t column) {
      for (std::size_t k = 0; k < after; ++k) tensor[index + k] = matrix[row][column + k];
    });
  }

  // Where a row stands in a padded matrix.
  std::size_t padded(std::size_t row) const { return row / second * kLongest + row % second; }
};

struct Step {
  View in, out;
};

// Each row of `table` has two increasing axes and their new lengths. A map on one axis names the
// same axis twice.
std::vector<Step> read_steps(std::size_t axes, const Array<std::int64_t>& table) {
  require(axes <= kMostAxes, "there must be at most 24 axes");
  require_shape(table, {kAny, 4}, "steps");
  const std::vector<std::int64_t> entries = copied(table);
  std::vector<std::size_t> lengths(axes, 1);
  std::vector<Step> steps;
  for (std::size_t i = 0; i < entries.size(); i += 4) {
    const auto at = [&](std::size_t k) { return static_cast<std::size_t>(entries[i + k]); };
    const std::size_t a = at(0), b = at(1);
    require(a <= b && b < axes, "a step must name its axes in increasing order");
    require(at(2) - 1 < kLongest && at(3) - 1 < kLongest, "a length must be from 1 to 4");
    require(a < b || at(3) == 1, "a step on one axis must have 1 as its second length");
    const auto view = [&] {
      View seen;
      seen.first = lengths[a];
      seen.second = a < b ? lengths[b] : 1;
      for (std::size_t axis = 0; axis < axes; ++axis) {
        if (axis == a || axis == b) continue;
        (axis < a ? seen.before : axis < b ? seen.between : seen.after) *= lengths[axis];
      }
      return seen;
    };
    const View in = view();
    lengths[b] = at(3);
    lengths[a] = at(2);
    steps.push_back({in, view()});
  }
  return steps;
}

// Sets `product` to the matrix of `rows` rows with the entries `entry(row, k)`, times `factor`.
template <std::size_t Bytes, typename Entry>
void multiply(std::size_t rows, Entry&& entry, const PaddedMatrix<double>& factor,
              PaddedMatrix<double>& product) {
  using S = Simd<double, Bytes>;
  double entries[kSide][kSide] = {};
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t k = 0; k < factor.rows(); ++k) entries[k][row] = entry(row, k);
  }
  product.reshape(rows, factor.columns());
  // A padded matrix has room for whole tiles of this many rows.
  constexpr std::size_t kRows = PaddedMatrix<double>::kLine;
  for (std::size_t top = 0; top < rows; top += kRows) {
    for (std::size_t j = 0; j < factor.columns(); j += S::kLanes) {
      typename S::Vector sums[kRows] = {};
      for (std::size_t k = 0; k < factor.rows(); ++k) {
        for (std::size_t r = 0; r < kRows; ++r)
          sums[r] += entries[k][top + r] * S::at(factor[k] + j);
      }
      for (std::size_t r = 0; r < kRows; ++r) S::at(product[top + r] + j) = sums[r];
    }
  }
}

// Sets `sums[i][j]` to the dot product of row `top + i` of `a` with row `left + j` of `b`.
template <std::size_t Bytes>
void dot_tile(const PaddedMatrix<double>& a, std::size_t top, const PaddedMatrix<double>& b,
              std::size_t left, double (&sums)[kLongest][kLongest]) {
  using S = Simd<double, Bytes>;
  typename S::Vector lanes[kLongest][kLongest] = {};
  for (std::size_t k = 0; k < a.columns(); k += S::kLanes) {
    for (std::size_t i = 0; i < kLongest; ++i) {
      for (std::size_t j = 0; j < kLongest; ++j) {
        lanes[i][j] += S::at(a[top + i] + k) * S::at(b[left + j] + k);
      }
    }
  }
  for (std::size_t i = 0; i < kSide; ++i) {
    double parts[S::kLanes];
    S::at(parts) = lanes[i / kLongest][i % kLongest];
    sums[i / kLongest][i % kLongest] = std::accumulate(parts, parts + S::kLanes, 0.0);
  }
}

// What each map was applied to, for the pass back. The caller keeps it from one call to the next,
// since getting so much fresh memory from the system takes as long as the arithmetic.
struct ChannelTape {
  std::vector<PaddedMatrix<double>> inputs;
};

py::tuple through_channels(std::size_t axes, const Array<std::int64_t>& table,
                           const Array<double>& matrices, const py::object& pull,
                           ChannelTape& tape) {
  const std::vector<Step> steps = read_steps(axes, table);
  constexpr auto kLength = static_cast<py::ssize_t>(kSide);
  require_shape(matrices, {table.shape(0), kLength, kLength}, "matrices");
  const std::vector<double> entries = copied_finite(matrices, "matrices");
  const auto place = [&](std::size_t i, std::size_t row, std::size_t column) {
    return (i * kSide + steps[i].out.padded(row)) * kSide + steps[i].in.padded(column);
  };
  Heartbeat heartbeat{py::handle(Py_None)};

  // It is taken out while the GIL is held, so a second thread with the same tape gets its own.
  std::vector<PaddedMatrix<double>> inputs = std::exchange(tape.inputs, {});
  inputs.resize(std::max(inputs.size(), pull.is_none() ? 1 : steps.size()));
  const bool keeps_inputs = !pull.is_none();
  std::vector<double> tensor = {1};
  PaddedMatrix<double> unfolded, product;
  {
    py::gil_scoped_release released;
    for (std::size_t i = 0; i < steps.size(); ++i) {
      heartbeat(0);
      with_best_vectors([&](auto width) {
        PaddedMatrix<double>& input = inputs[keeps_inputs ? i : 0];
        steps[i].in.unfold(tensor, input);
        const auto entry = [&](std::size_t row, std::size_t k) {
          return entries[place(i, row, k)];
        };
        multiply<decltype(width)::kBytes>(steps[i].out.rows(), entry, input, product);
        steps[i].out.fold(product, tensor);
      });
    }
  }
  const Array<double> output(static_cast<py::ssize_t>(tensor.size()), tensor.data());
  if (pull.is_none()) return py::make_tuple(output, py::none());

  const auto gradient = pull(output).cast<Array<double>>();
  require_shape(gradient, {output.size()}, "the gradient");
  tensor = copied_finite(gradient, "the gradient");
  Array<double> by_matrices({steps.size(), kSide, kSide});
  double* slopes = by_matrices.mutable_data();
  {
    py::gil_scoped_release released;
    std::fill_n(slopes, entries.size(), 0.0);
    for (std::size_t i = steps.size(); i-- > 0;) {
      heartbeat(0);
      with_best_vectors([&](auto width) {
        constexpr std::size_t kBytes = decltype(width)::kBytes;
        const PaddedMatrix<double>& input = inputs[i];
        steps[i].out.unfold(tensor, unfolded);
        for (std::size_t top = 0; top < unfolded.rows(); top += kLongest) {
          for (std::size_t left = 0; left < input.rows(); left += kLongest) {
            double sums[kLongest][kLongest];
            dot_tile<kBytes>(unfolded, top, input, left, sums);
            for (std::size_t r = top; r < std::min(unfolded.rows(), top + kLongest); ++r) {
              for (std::size_t k = left; k < std::min(input.rows(), left + kLongest); ++k) {
                slopes[place(i, r, k)] = sums[r - top][k - left];
              }
            }
          }
        }
        const auto entry = [&](std::size_t row, std::size_t k) {
          return entries[place(i, k, row)];
        };
        multiply<kBytes>(input.rows(), entry, unfolded, product);
        steps[i].in.fold(product, tensor);
      });
    }
  }
  tape.inputs = std::move(inputs);
  return py::make_tuple(output, by_matrices);
}

}  // namespace

void bind_channels(py::module_& module) {
  py::class_<ChannelTape>(module, "ChannelTape").def(py::init<>());
  module.def("through_channels", through_channels, py::arg("axes"), py::arg("steps"),
             py::arg("matrices"), py::arg("pull"), py::arg("tape"),
             "The flat tensor that the maps make from the number 1. If `pull` gives a gradient by "
             "that tensor, also the gradient by the matrices.");
}

}  // namespace qprob
