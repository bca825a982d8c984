// Damped linear least squares, through the Cholesky factor of a Gram matrix.
//
// Most of these matrices have fewer than a hundred rows, where a call into LAPACK costs more than
// its arithmetic. These loops also round alike whatever number of threads the BLAS is set to.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <type_traits>
#include <vector>

#include "parallel.h"
#include "simd.h"

namespace qprob {

// A row-major matrix whose rows are padded with zeros to whole vectors.
template <typename T>
class PaddedMatrix {
 public:
  static constexpr std::size_t kLine = kWidestBytes / sizeof(T);

  // Sets the shape. The padding is then zero, and the entries are anything.
  void reshape(std::size_t rows, std::size_t columns) {
    if (columns != columns_) entries_.clear();
    rows_ = rows;
    columns_ = columns;
    // With an odd number of cache lines in a row, a column spreads over all the sets of the cache.
    stride_ = ((columns + kLine - 1) / kLine | 1) * kLine;
    // Tiles may reach past the last row.
    entries_.resize((rows + kLine - 1) / kLine * kLine * stride_);
  }

  void set_to_zero() { std::fill(entries_.begin(), entries_.end(), T{0}); }

  std::size_t rows() const { return rows_; }
  std::size_t columns() const { return columns_; }
  std::size_t stride() const { return stride_; }
  T* operator[](std::size_t row) { return entries_.data() + row * stride_; }
  const T* operator[](std::size_t row) const { return entries_.data() + row * stride_; }

 private:
  std::size_t rows_ = 0, columns_ = 0, stride_ = 0;
  AlignedVector<T> entries_;
};

namespace detail {

// The rows of a tile: as many as keep its sums in registers. AVX-512 has 32 and the others 16.
template <std::size_t Bytes>
constexpr std::size_t kTileRows = Bytes == 64 ? 8 : 4;

// Adds sign * a[k][i] * a[k][j], for k from `first` to `last`, to a tile of out[i][j].
template <std::size_t Bytes, std::size_t Vectors, typename T>
void add_tile(const PaddedMatrix<T>& a, std::size_t first, std::size_t last, T sign, std::size_t i,
              std::size_t j, PaddedMatrix<T>& out) {
  using S = Simd<T, Bytes>;
  constexpr std::size_t kRows = kTileRows<Bytes>;
  typename S::Vector sums[kRows][Vectors] = {};
  for (std::size_t k = first; k < last; ++k) {
    const T* row = a[k];
    for (std::size_t r = 0; r < kRows; ++r) {
      for (std::size_t v = 0; v < Vectors; ++v) {
        sums[r][v] += row[i + r] * S::at(row + j + v * S::kLanes);
      }
    }
  }
  for (std::size_t r = 0; r < kRows; ++r) {
    T* row = out[i + r] + j;
    for (std::size_t v = 0; v < Vectors; ++v) S::at(row + v * S::kLanes) += sign * sums[r][v];
  }
}

// The same for all the tiles that start in row `i`, from the diagonal rightwards.
template <std::size_t Bytes, typename T>
void add_tiles(const PaddedMatrix<T>& a, std::size_t first, std::size_t last, T sign, std::size_t i,
               PaddedMatrix<T>& out) {
  constexpr std::size_t kLanes = Simd<T, Bytes>::kLanes;
  std::size_t j = i / kLanes * kLanes;
  for (; j + kLanes < a.columns(); j += 2 * kLanes) {
    add_tile<Bytes, 2>(a, first, last, sign, i, j, out);
  }
  if (j < a.columns()) add_tile<Bytes, 1>(a, first, last, sign, i, j, out);
}

}  // namespace detail

// y[j] += factor * x[j], over the whole vectors that cover `first` to `last`.
template <std::size_t Bytes, typename T>
void add_multiple(T factor, const T* x, std::size_t first, std::size_t last, T* y) {
  using S = Simd<T, Bytes>;
  for (std::size_t j = first / S::kLanes * S::kLanes; j < last; j += S::kLanes) {
    S::at(y + j) += factor * S::at(x + j);
  }
}

// The sum of x[j] * y[j] over the same vectors.
template <std::size_t Bytes, typename T>
T dot(const T* x, const T* y, std::size_t first, std::size_t last) {
  using S = Simd<T, Bytes>;
  typename S::Vector sums = {};
  for (std::size_t j = first / S::kLanes * S::kLanes; j < last; j += S::kLanes) {
    sums += S::at(x + j) * S::at(y + j);
  }
  T lanes[S::kLanes];
  S::at(lanes) = sums;
  for (std::size_t half = S::kLanes / 2; half > 0; half /= 2) {
    for (std::size_t lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
  }
  return lanes[0];
}

// For a Jacobian J, the steps s that minimise |J s + r|^2 + damping |s|^2, in the precision of T.
//
// It works with A, which is J or its transpose, whichever has the smaller Gram matrix A^T A.
template <typename T>
class LeastSquares {
 public:
  // Takes a new Jacobian, with a row for each residual and a column for each parameter. It must
  // stay as it is while steps are taken.
  void set(const PaddedMatrix<float>& jacobian, std::size_t threads) {
    const std::size_t rows = jacobian.rows(), columns = jacobian.columns();
    // Transposing takes time too, so it is done only for a clear gain.
    transposed_ = 8 * columns > 9 * rows;
    if constexpr (std::is_same_v<T, float>) a_ = &jacobian;
    if (transposed_ || !std::is_same_v<T, float>) copy(jacobian);
    form_gram(threads);
  }

  // Sets the damping. Returns false if it is too weak to solve with.
  bool damp(double damping) {
    const std::size_t size = gram_.rows();
    factor_ = gram_;
    T largest = 0;
    for (std::size_t i = 0; i < size; ++i) largest = std::max(largest, gram_[i][i]);
    const auto shift = static_cast<T>(damping + kRegulariser * static_cast<double>(largest));
    for (std::size_t i = 0; i < size; ++i) factor_[i][i] += shift;
    reciprocals_.resize(size);
    bool definite = false;
    with_best_vectors([&](auto width) { definite = factorise<decltype(width)::kBytes>(); });
    return definite;
  }

  // The change of the parameters that best cancels `residuals`.
  void step(const std::vector<double>& residuals, std::vector<double>& change) {
    with_best_vectors([&](auto width) {
      constexpr std::size_t kBytes = decltype(width)::kBytes;
      if (transposed_) {
        load(residuals);
        solve<kBytes>();
        multiply<kBytes>(change);
      } else {
        multiply_transposed<kBytes>(residuals);
        solve<kBytes>();
        store(change);
      }
    });
    for (double& entry : change) entry = -entry;
  }

  // What a step does to the residuals, to first order.
  void effect(const std::vector<double>& step, std::vector<double>& change) {
    with_best_vectors([&](auto width) {
      constexpr std::size_t kBytes = decltype(width)::kBytes;
      if (transposed_) {
        multiply_transposed<kBytes>(step);
        store(change);
      } else {
        load(step);
        multiply<kBytes>(change);
      }
    });
  }

 private:
  // A singular Gram matrix is lifted just above the rounding of double precision.
  static constexpr double kRegulariser = 1e-14;
  // This many rows of A are summed at a time, so that they stay in the second-level cache.
  static constexpr std::size_t kPanelRows = 128;
  // One task forms this many rows of the Gram matrix. It is a multiple of every tile's height.
  static constexpr std::size_t kBandRows = 64;

  void copy(const PaddedMatrix<float>& jacobian) {
    const std::size_t rows = jacobian.rows(), columns = jacobian.columns();
    copy_.reshape(transposed_ ? columns : rows, transposed_ ? rows : columns);
    a_ = &copy_;
    with_best_vectors([&](auto) {
      for (std::size_t i = 0; i < rows; ++i) {
        const float* row = jacobian[i];
        if (transposed_) {
          for (std::size_t j = 0; j < columns; ++j) copy_[j][i] = row[j];
        } else {
          std::copy(row, row + columns, copy_[i]);
        }
      }
    });
  }

  // The upper triangle of A^T A.
  void form_gram(std::size_t threads) {
    const std::size_t size = a_->columns();
    gram_.reshape(size, size);
    gram_.set_to_zero();
    parallel_for((size + kBandRows - 1) / kBandRows, threads, [&](std::size_t band, std::size_t) {
      with_best_vectors([&](auto width) {
        constexpr std::size_t kBytes = decltype(width)::kBytes;
        const std::size_t end = std::min(size, (band + 1) * kBandRows);
        for (std::size_t k = 0; k < a_->rows(); k += kPanelRows) {
          for (std::size_t i = band * kBandRows; i < end; i += detail::kTileRows<kBytes>) {
            detail::add_tiles<kBytes>(*a_, k, std::min(a_->rows(), k + kPanelRows), T{1}, i, gram_);
          }
        }
      });
    });
  }

  // Replaces the matrix by the upper triangular U whose U^T U it is. The diagonal of U goes into
  // `reciprocals_` and is left at zero like all below it, so that loops can run over whole vectors.
  template <std::size_t Bytes>
  bool factorise() {
    using S = Simd<T, Bytes>;
    const std::size_t size = factor_.rows();
    typename S::Vector lane_numbers = {};
    for (std::size_t lane = 0; lane < S::kLanes; ++lane) lane_numbers[lane] = static_cast<T>(lane);
    for (std::size_t top = 0; top < size; top += detail::kTileRows<Bytes>) {
      detail::add_tiles<Bytes>(factor_, 0, top, T{-1}, top, factor_);
      const std::size_t bottom = std::min(size, top + detail::kTileRows<Bytes>);
      for (std::size_t i = top; i < bottom; ++i) {
        T* row = factor_[i];
        if (!(row[i] > 0)) return false;
        const T reciprocal = reciprocals_[i] = 1 / std::sqrt(row[i]);
        const std::size_t start = i / S::kLanes * S::kLanes;
        for (std::size_t j = start; j < size; j += S::kLanes) S::at(row + j) *= reciprocal;
        const typename S::Vector zeros = {};
        S::at(row + start) = lane_numbers > static_cast<T>(i - start) ? S::at(row + start) : zeros;
        for (std::size_t later = i + 1; later < bottom; ++later) {
          add_multiple<Bytes>(-row[later], row, later, size, factor_[later]);
        }
      }
    }
    return true;
  }

  // Divides the work vector by U^T U.
  template <std::size_t Bytes>
  void solve() {
    const std::size_t size = factor_.rows();
    T* x = work_.data();
    for (std::size_t i = 0; i < size; ++i) {
      add_multiple<Bytes>(-x[i] * reciprocals_[i], factor_[i], i, size, x);
    }
    for (std::size_t i = 0; i < size; ++i) x[i] *= reciprocals_[i];
    for (std::size_t i = size; i-- > 0;) {
      x[i] = (x[i] - dot<Bytes>(factor_[i], x, i, size)) * reciprocals_[i];
    }
  }

  // Sets `product` to A times the work vector.
  template <std::size_t Bytes>
  void multiply(std::vector<double>& product) const {
    product.resize(a_->rows());
    for (std::size_t i = 0; i < a_->rows(); ++i) {
      product[i] = static_cast<double>(dot<Bytes>((*a_)[i], work_.data(), 0, a_->columns()));
    }
  }

  // Sets the work vector to A^T x.
  template <std::size_t Bytes>
  void multiply_transposed(const std::vector<double>& x) {
    work_.assign(a_->stride(), T{0});
    for (std::size_t i = 0; i < a_->rows(); ++i) {
      add_multiple<Bytes>(static_cast<T>(x[i]), (*a_)[i], 0, a_->columns(), work_.data());
    }
  }

  void load(const std::vector<double>& x) {
    work_.assign(a_->stride(), T{0});
    for (std::size_t j = 0; j < x.size(); ++j) work_[j] = static_cast<T>(x[j]);
  }

  void store(std::vector<double>& x) const { x.assign(work_.data(), work_.data() + a_->columns()); }

  bool transposed_ = false;
  const PaddedMatrix<T>* a_ = nullptr;  // the Jacobian itself, or `copy_`
  PaddedMatrix<T> copy_, gram_, factor_;
  AlignedVector<T> reciprocals_, work_;
};

}  // namespace qprob
