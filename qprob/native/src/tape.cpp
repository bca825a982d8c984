// The oracle simulator's tape: XORs, ANDs and ORs on bit planes, which hold 64 inputs in each word.
//
// NumPy has to take one step over whole planes before the next. Here all steps run on one short
// block of words before the next block, so the scratch planes stay in the processor's nearest
// cache. The NumPy twins are in qprob/backends/oracle: `Tape.run_in_numpy` and `planes.py`.
#include <pybind11/stl.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "binding.h"
#include "simd.h"

namespace qprob {
namespace {

using Word = std::uint64_t;
using Planes = std::vector<Array<Word>>;

constexpr Word kOnes = ~Word{0};
// Plane 0 is all zeros and plane 1 all ones. The inputs follow, and then the scratch planes.
constexpr std::size_t kZeroPlane = 0, kOnesPlane = 1, kConstantPlanes = 2;
// Eight of the widest vectors: enough to hide the cost of decoding a step.
constexpr std::size_t kBlockWords = 64;
// About a millisecond of work, in steps times blocks, so that reading the clock costs nothing.
constexpr std::size_t kBetweenHeartbeats = 1 << 17;

enum Operation : std::int32_t { kXor, kAnd, kOr };

// Returns the length that all of `planes` have.
std::size_t common_length(const Planes& planes) {
  require(!planes.empty(), "there must be a plane");
  for (const Array<Word>& plane : planes) require_shape(plane, {planes[0].size()}, "a plane");
  return static_cast<std::size_t>(planes[0].size());
}

// Planes are too long to copy. No address depends on what they hold, so if another thread writes to
// one, only the result suffers.
std::vector<const Word*> words_of(const Planes& planes) {
  std::vector<const Word*> words;
  for (const Array<Word>& plane : planes) words.push_back(plane.data());
  return words;
}

// An operation on two earlier values. Values are numbered as the planes are, and the results of the
// nodes follow the inputs.
struct Node {
  Operation operation;
  std::size_t left, right;
};

// A tape in which no value is overwritten.
struct Graph {
  std::size_t first_node;
  std::vector<Node> nodes;
  std::vector<std::size_t> outputs;

  // Returns the value of an operation, and adds a node for it only if that is not known already.
  std::size_t apply(Operation operation, std::size_t a, std::size_t b) {
    if (a > b) std::swap(a, b);
    if (a == b) return operation == kXor ? kZeroPlane : a;
    if (a == kZeroPlane) return operation == kAnd ? a : b;
    if (a == kOnesPlane && operation != kXor) return operation == kAnd ? b : a;
    nodes.push_back({operation, a, b});
    return first_node + nodes.size() - 1;
  }
};

// Follows the tape, and folds in the inputs that are the same in every lane. In a chunk of a pass
// those are the register's top bits, which then need not be read at all.
Graph folded(const std::vector<std::int64_t>& steps, const std::vector<const Word*>& inputs,
             std::size_t words, std::size_t scratch, const std::vector<std::uint32_t>& outputs) {
  Graph graph{kConstantPlanes + inputs.size(), {}, {}};
  std::vector<std::size_t> held(graph.first_node + scratch, kZeroPlane);
  held[kOnesPlane] = kOnesPlane;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const Word* plane = inputs[i];
    // A plane is the same throughout if it equals itself moved by a word.
    const bool constant = words > 0 && (plane[0] == 0 || plane[0] == kOnes) &&
                          std::memcmp(plane, plane + 1, (words - 1) * sizeof(Word)) == 0;
    held[kConstantPlanes + i] = !constant  ? kConstantPlanes + i
                                : plane[0] ? kOnesPlane
                                           : kZeroPlane;
  }
  const auto value_in = [&](std::int64_t plane, std::size_t least) -> std::size_t& {
    const auto index = static_cast<std::size_t>(plane);
    require(least <= index && index < held.size(), "the tape names a plane that it may not use");
    return held[index];
  };
  for (std::size_t at = 0; at < steps.size(); at += 4) {
    require(kXor <= steps[at] && steps[at] <= kOr, "a step has an unknown operation");
    const std::size_t left = value_in(steps[at + 1], 0), right = value_in(steps[at + 2], 0);
    value_in(steps[at + 3], graph.first_node) =
        graph.apply(static_cast<Operation>(steps[at]), left, right);
  }
  for (const std::uint32_t output : outputs) graph.outputs.push_back(value_in(output, 0));
  return graph;
}

// Three values of which a node is a function. The zero plane fills any place that is not needed.
using Cut = std::array<std::size_t, 3>;

// Returns a cut that spans several nodes where it can, as a mapper to look-up tables would choose.
//
// A step's time goes on loads and stores, so fewer and larger steps are quicker. A full adder's
// five operations become two steps: the XOR of three values, and their majority.
Cut cut_of(const Graph& graph, std::size_t value) {
  constexpr int kMostNodes = 5;  // A majority takes four, and may be negated.
  std::array<std::size_t, kMostNodes + 1> leaves{value};
  auto end = leaves.begin() + 1;
  Cut cut{};
  for (int nodes = 0; nodes < kMostNodes; ++nodes) {
    // Opening the latest node first lets the paths through an adder meet again.
    const auto latest = std::max_element(leaves.begin(), end);
    if (*latest < graph.first_node) break;
    const Node& node = graph.nodes[*latest - graph.first_node];
    *latest = *--end;
    for (const std::size_t operand : {node.left, node.right}) {
      if (operand >= kConstantPlanes && std::find(leaves.begin(), end, operand) == end) {
        *end++ = operand;
      }
    }
    if (end - leaves.begin() <= 3)
      std::fill(std::copy(leaves.begin(), end, cut.begin()), cut.end(), 0);
  }
  return cut;
}

// Returns the truth table of a value: bit i is its value where bit k of i is that of `cut[k]`.
unsigned truth_table(const Graph& graph, std::size_t value, const Cut& cut) {
  constexpr unsigned kTables[] = {0xAA, 0xCC, 0xF0};
  if (value < kConstantPlanes) return value == kOnesPlane ? 0xFF : 0;
  for (std::size_t k = 0; k < cut.size(); ++k) {
    if (value == cut[k]) return kTables[k];
  }
  const Node& node = graph.nodes[value - graph.first_node];
  const unsigned a = truth_table(graph, node.left, cut), b = truth_table(graph, node.right, cut);
  return node.operation == kXor ? a ^ b : node.operation == kAnd ? a & b : a | b;
}

// Returns the same function as an XOR of products: bit i stands for the product of the bits of i.
unsigned algebraic_normal_form(unsigned table) {
  table ^= (table & 0x55) << 1;
  table ^= (table & 0x33) << 2;
  return table ^ (table & 0x0F) << 4;
}

// A function of three planes, which are given as offsets into the block's memory.
struct Step {
  std::size_t a, b, c, result;
  unsigned terms;  // Its algebraic normal form.
};

constexpr std::size_t kUnused = ~std::size_t{0};

// The steps that the outputs need, on a block of memory that starts with the two constant planes.
struct Program {
  std::vector<Step> steps;
  std::vector<std::size_t> offsets;  // of each value, or `kUnused`
  std::size_t memory_words = kConstantPlanes * kBlockWords;
};

// Going backwards, a value takes a place in memory at its last use and frees it where it is made.
Program scheduled(const Graph& graph) {
  Program program;
  program.offsets.assign(graph.first_node + graph.nodes.size(), kUnused);
  program.offsets[kZeroPlane] = 0;
  program.offsets[kOnesPlane] = kBlockWords;
  std::vector<std::size_t> free;
  const auto place = [&](std::size_t value) {
    if (program.offsets[value] != kUnused) return program.offsets[value];
    if (free.empty()) {
      free.push_back(program.memory_words);
      program.memory_words += kBlockWords;
    }
    program.offsets[value] = free.back();
    free.pop_back();
    return program.offsets[value];
  };
  for (const std::size_t output : graph.outputs) place(output);
  for (std::size_t index = graph.nodes.size(); index-- > 0;) {
    const std::size_t result = program.offsets[graph.first_node + index];
    if (result == kUnused) continue;
    free.push_back(result);
    const Cut cut = cut_of(graph, graph.first_node + index);
    const unsigned terms = algebraic_normal_form(truth_table(graph, graph.first_node + index, cut));
    // An operand that cancels out is not read.
    const auto operand = [&](int k, unsigned its_terms) {
      return place(terms & its_terms ? cut[k] : kZeroPlane);
    };
    program.steps.push_back({operand(0, 0xAA), operand(1, 0xCC), operand(2, 0xF0), result, terms});
  }
  std::reverse(program.steps.begin(), program.steps.end());
  return program;
}

template <std::size_t Bytes>
void run_block(const std::vector<Step>& steps, Word* memory) {
  using Lanes = Simd<Word, Bytes>;
  using Vector = typename Lanes::Vector;
  constexpr unsigned kProducts = 0xE8;  // The terms with two or three factors.
  for (const Step& step : steps) {
    const Word *as = memory + step.a, *bs = memory + step.b, *cs = memory + step.c;
    Word* const result = memory + step.result;
    const auto has = [terms = step.terms](int term) { return Word{0} - (terms >> term & 1); };
    const Word one = has(0);
    if (!(step.terms & kProducts)) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
        Lanes::at(result + i) = Lanes::at(as + i) ^ Lanes::at(bs + i) ^ Lanes::at(cs + i) ^ one;
      }
      continue;
    }
    // The terms are masks, since a branch on each kind of function would often be mispredicted.
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
      const Vector a = Lanes::at(as + i), b = Lanes::at(bs + i), c = Lanes::at(cs + i);
      const Vector without_c = (one ^ (a & has(1))) ^ (b & (has(2) ^ (a & has(3))));
      const Vector with_c = (has(4) ^ (a & has(5))) ^ (b & (has(6) ^ (a & has(7))));
      Lanes::at(result + i) = without_c ^ (c & with_c);
    }
  }
}

template <std::size_t Bytes>
void copy_words(const Word* from, Word* to, std::size_t count) {
  using Lanes = Simd<Word, Bytes>;
  if (count < kBlockWords) {
    std::copy_n(from, count, to);
    return;
  }
  for (std::size_t word = 0; word < kBlockWords; word += Lanes::kLanes) {
    Lanes::at(to + word) = Lanes::at(from + word);
  }
}

// Returns a row for each of `outputs`: that plane, once the steps have run.
//
// A row of `steps` is an operation, the two planes that it reads and the one that it writes.
Array<Word> run_tape(const Array<std::int64_t>& step_rows, const Planes& input_planes,
                     std::uint32_t scratch, const std::vector<std::uint32_t>& outputs) {
  const std::size_t words = common_length(input_planes);
  const std::vector<const Word*> inputs = words_of(input_planes);
  require_shape(step_rows, {kAny, 4}, "steps");
  const std::vector<std::int64_t> steps = copied(step_rows);
  Array<Word> result({outputs.size(), words});
  Word* const results = result.mutable_data();

  Heartbeat heartbeat(Py_None);
  {
    py::gil_scoped_release released;
    const Graph graph = folded(steps, inputs, words, scratch, outputs);
    const Program program = scheduled(graph);
    AlignedVector<Word> memory(program.memory_words);
    const auto block_of = [&](std::size_t value) { return &memory[program.offsets[value]]; };
    std::fill_n(block_of(kOnesPlane), kBlockWords, kOnes);
    const std::size_t stretch = kBlockWords * (1 + kBetweenHeartbeats / program.offsets.size());
    for (std::size_t begin = 0; begin < words; begin += stretch) {
      heartbeat(0);
      with_best_vectors([&](auto width) {
        constexpr std::size_t kBytes = decltype(width)::kBytes;
        const std::size_t end = std::min(words, begin + stretch);
        for (std::size_t start = begin; start < end; start += kBlockWords) {
          const std::size_t count = std::min(kBlockWords, end - start);
          for (std::size_t i = 0; i < inputs.size(); ++i) {
            if (program.offsets[kConstantPlanes + i] == kUnused) continue;
            copy_words<kBytes>(inputs[i] + start, block_of(kConstantPlanes + i), count);
          }
          run_block<kBytes>(program.steps, memory.data());
          for (std::size_t i = 0; i < outputs.size(); ++i) {
            copy_words<kBytes>(block_of(graph.outputs[i]), results + i * words + start, count);
          }
        }
      });
    }
  }
  return result;
}

// Counts the inputs with each label in a run of at most `kBlockWords` words.
//
// The inputs are split by the label's top bit, then each half by the next bit, and so on. A part
// that is empty is not split further, so labels that do not occur cost nothing.
class LabelCounter {
 public:
  LabelCounter(const std::vector<const Word*>& planes, std::size_t labels)
      : planes_(planes), labels_(labels), parts_(planes.size() + 1) {}

  // Adds the count of each label to `counts[label * stride]`.
  void add(const Word* among, std::size_t start, std::size_t length, std::int64_t* counts,
           std::size_t stride) {
    const std::size_t bits = planes_.size();
    std::copy_n(among + start, length, parts_[bits].begin());
    // `parts_[bit]` holds the inputs whose labels agree with `label` from that bit up.
    for (std::size_t label = 0, bit = bits; label < labels_;) {
      Word any = kOnes;
      for (; bit > 0 && any; --bit) {
        const Word flip = label >> (bit - 1) & 1 ? 0 : kOnes;
        const Word *plane = planes_[bit - 1] + start, *whole = parts_[bit].data();
        Word* part = parts_[bit - 1].data();
        any = 0;
        for (std::size_t i = 0; i < length; ++i) any |= part[i] = whole[i] & (plane[i] ^ flip);
      }
      if (any) {
        std::int64_t count = 0;
        for (std::size_t i = 0; i < length; ++i) count += __builtin_popcountll(parts_[0][i]);
        counts[label * stride] += count;
      }
      label += std::size_t{1} << bit;
      bit = static_cast<std::size_t>(__builtin_ctzll(label)) + 1;
    }
  }

 private:
  const std::vector<const Word*>& planes_;
  std::size_t labels_;
  std::vector<std::array<Word, kBlockWords>> parts_;
};

// Returns how many of the inputs in `among` have each label (the rows) in each block (the columns).
// `label_planes` holds the labels' bits, the lowest first.
Array<std::int64_t> count_labels(const Planes& label_planes, const Array<Word>& among,
                                 std::size_t labels, std::size_t block_words) {
  const std::size_t words = common_length(label_planes);
  require_shape(among, {label_planes[0].size()}, "among");
  require(label_planes.size() <= 32 && labels <= std::uint64_t{1} << label_planes.size(),
          "the planes must be at most 32, and enough for the labels");
  require(block_words > 0, "a block must have a word");
  const std::vector<const Word*> planes = words_of(label_planes);
  const Word* const inside = among.data();
  const std::size_t blocks = words / block_words + (words % block_words != 0);
  Array<std::int64_t> result({labels, blocks});
  std::int64_t* const counts = result.mutable_data();

  Heartbeat heartbeat(Py_None);
  {
    py::gil_scoped_release released;
    std::fill_n(counts, labels * blocks, 0);
    LabelCounter counter(planes, labels);
    for (std::size_t start = 0, work = 0; start < words; work += labels + 1) {
      if (work > kBetweenHeartbeats) {
        heartbeat(0);
        work = 0;
      }
      const std::size_t length =
          std::min({kBlockWords, words - start, block_words - start % block_words});
      with_best_vectors(
          [&](auto) { counter.add(inside, start, length, counts + start / block_words, blocks); });
      start += length;
    }
  }
  return result;
}

}  // namespace

void bind_tape(py::module_& module) {
  module.def("run_tape", run_tape, py::arg("steps"), py::arg("inputs"), py::arg("scratch"),
             py::arg("outputs"));
  module.def("count_labels", count_labels, py::arg("planes"), py::arg("among"), py::arg("labels"),
             py::arg("block_words"));
}

}  // namespace qprob
