// One- and two-qubit gates as small matrices, and the ansatz that the fits vary.
#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

namespace qprob {

using Complex = std::complex<double>;
using Gate2 = std::array<Complex, 4>;   // on one qubit, row by row
using Gate4 = std::array<Complex, 16>;  // on two, the first being the more significant
using Turn = std::array<double, 3>;     // about X, Y and Z

// The product, without the check for infinities that makes `a * b` slow.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

inline double squared(Complex a) { return a.real() * a.real() + a.imag() * a.imag(); }

inline double modulus(Complex a) { return std::sqrt(squared(a)); }

// The number of modulus 1 in the direction of `a`, or 1 if it has none.
inline Complex direction(Complex a) {
  const double length = modulus(a);
  return length > 0 ? a * (1 / length) : Complex{1};
}

// The gate followed by exp(-i (x X + y Y + z Z)).
inline Gate2 turned(const Gate2& gate, const Turn& turn) {
  const auto [x, y, z] = turn;
  const double angle = std::sqrt(x * x + y * y + z * z) + 1e-150;
  const double cosine = std::cos(angle), sinc = std::sin(angle) / angle;
  const Complex kept{cosine, -z * sinc}, flipped{y * sinc, -x * sinc};
  Gate2 result;
  for (std::size_t column = 0; column < 2; ++column) {
    const Complex upper = gate[column], lower = gate[2 + column];
    result[column] = times(kept, upper) - times(std::conj(flipped), lower);
    result[2 + column] = times(flipped, upper) + times(std::conj(kept), lower);
  }
  return result;
}

// A one-qubit gate on each wire, then for each pair the entangler and two one-qubit gates. The
// one-qubit gates, called singles, are numbered in that order. Wire 0 is the most significant.
struct Ansatz {
  std::size_t bits;
  std::vector<std::array<std::size_t, 2>> pairs;
  // Symmetric, and keeps the number of ones.
  Gate4 entangler;

  std::size_t singles() const { return bits + 2 * pairs.size(); }
};

}  // namespace qprob
