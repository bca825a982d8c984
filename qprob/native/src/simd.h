// Vector instructions, chosen at run time.
//
// A hot loop is written once, as a generic lambda over a vector width, and `with_best_vectors`
// compiles it for each instruction set. The extension as a whole is built for the baseline, so one
// wheel runs on every processor of its architecture.
#pragma once

#include <atomic>
#include <cstddef>
#include <new>
#include <vector>

// On Windows, asking for the processor's features needs a library of Clang's that Microsoft's
// linker does not bring, so only the baseline is built there.
#if defined(__x86_64__) && !defined(_MSC_VER)
#define QPROB_WIDE_VECTORS 1
#else
#define QPROB_WIDE_VECTORS 0
#endif

namespace qprob {

enum class InstructionSet { kBaseline, kAvx2, kAvx512 };

// The widest set that this processor runs. Every narrower one runs too.
inline InstructionSet best_instruction_set() {
#if QPROB_WIDE_VECTORS
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
    return wide ? InstructionSet::kAvx512 : InstructionSet::kAvx2;
  }
#endif
  return InstructionSet::kBaseline;
}

// The set in use. The tests lower it, to hold every variant of a kernel to its reference.
inline std::atomic<InstructionSet> instruction_set{best_instruction_set()};

// Tells a loop how many bytes a vector register holds.
template <std::size_t Bytes>
struct Width {
  static constexpr std::size_t kBytes = Bytes;
};

constexpr std::size_t kWidestBytes = 64;

// A register of `Bytes / sizeof(T)` lanes. It may be read from any array of T, however aligned.
// Pass it by reference: by value, its calling convention would depend on the instruction set.
template <typename T, std::size_t Bytes>
struct Simd {
  typedef T Vector __attribute__((vector_size(Bytes), aligned(alignof(T)), may_alias));
  static constexpr std::size_t kLanes = Bytes / sizeof(T);

  static Vector& at(T* lanes) { return *reinterpret_cast<Vector*>(lanes); }
  static const Vector& at(const T* lanes) { return *reinterpret_cast<const Vector*>(lanes); }
};

namespace detail {

// `flatten` inlines the loop and all that it calls, so that all of it is compiled for the target.
#if QPROB_WIDE_VECTORS
template <typename Loop>
__attribute__((flatten, target("avx512f,avx512vl,avx512dq,avx512bw,avx2,fma,bmi2,popcnt"))) void
run_avx512(Loop& loop) {
  loop(Width<64>{});
}

template <typename Loop>
__attribute__((flatten, target("avx2,fma,bmi2,popcnt"))) void run_avx2(Loop& loop) {
  loop(Width<32>{});
}
#endif

template <typename Loop>
__attribute__((flatten)) void run_baseline(Loop& loop) {
  loop(Width<16>{});
}

}  // namespace detail

// Calls `loop(Width<n>{})`, compiled for the instruction set in use.
template <typename Loop>
void with_best_vectors(Loop&& loop) {
#if QPROB_WIDE_VECTORS
  const InstructionSet chosen = instruction_set.load(std::memory_order_relaxed);
  if (chosen == InstructionSet::kAvx512) return detail::run_avx512(loop);
  if (chosen == InstructionSet::kAvx2) return detail::run_avx2(loop);
#endif
  detail::run_baseline(loop);
}

// Starts an array on a cache line, so that no vector load straddles two.
template <typename T>
struct CacheAligned {
  using value_type = T;
  CacheAligned() = default;
  template <typename U>
  CacheAligned(const CacheAligned<U>&) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t{kWidestBytes}));
  }
  void deallocate(T* array, std::size_t) {
    ::operator delete(array, std::align_val_t{kWidestBytes});
  }
  bool operator==(const CacheAligned&) const { return true; }
  bool operator!=(const CacheAligned&) const { return false; }
};

template <typename T>
using AlignedVector = std::vector<T, CacheAligned<T>>;

}  // namespace qprob
