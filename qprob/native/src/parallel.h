// Shares the iterations of a loop among threads.
#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace qprob {

// Calls `task(index, thread)` for each index below `count`, on threads numbered from 0.
//
// Which thread gets an index is left to chance, so the tasks must write to separate places.
template <typename Task>
void parallel_for(std::size_t count, std::size_t threads, Task&& task) {
  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_guard;
  const auto work = [&](std::size_t thread) {
    try {
      for (std::size_t index = next++; index < count; index = next++) task(index, thread);
    } catch (...) {
      const std::lock_guard<std::mutex> lock(failure_guard);
      failure = std::current_exception();
      next = count;
    }
  };
  std::vector<std::thread> others;
  if (threads > 1) others.reserve(threads - 1);
  try {
    for (std::size_t thread = 1; thread < threads; ++thread) others.emplace_back(work, thread);
  } catch (const std::exception&) {
    // The system has no more threads to give. Those that started do all the work.
  }
  work(0);
  for (std::thread& other : others) other.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace qprob
