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
#include <optional>
#include <utility>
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

constexpr std::size_t kUnused = ~std::size_t{0};
// The kinds of step below this are the functions of three planes, by their algebraic normal forms.
// From it on they are adders: bits 0 to 2 negate the operands, and bit 3 negates the sum.
constexpr unsigned kFirstAdder = 256, kKinds = kFirstAdder + 16;

// A function of three operands, or an adder, whose `result` is the carry.
//
// An adder leaves its sum in registers. The next adder of a column takes its first operand from
// there, so a full adder costs two loads and a store instead of six and two.
struct Step {
  unsigned kind;
  Cut operands;
  std::size_t result, sum = kUnused;
};

// Returns a step for each node that the outputs need. These steps name values.
std::vector<Step> mapped(const Graph& graph) {
  std::vector<char> needed(graph.first_node + graph.nodes.size());
  for (const std::size_t output : graph.outputs) needed[output] = true;
  std::vector<Step> steps;
  for (std::size_t value = needed.size(); value-- > graph.first_node;) {
    if (!needed[value]) continue;
    const Cut cut = cut_of(graph, value);
    for (const std::size_t operand : cut) needed[operand] = true;
    steps.push_back({algebraic_normal_form(truth_table(graph, value, cut)), cut, value});
  }
  std::reverse(steps.begin(), steps.end());
  return steps;
}

// Returns one adder for two steps, if they are the XOR and the majority of the same operands.
// `held` is the value in the registers, which becomes the first operand if it is among them.
std::optional<Step> as_adder(const Graph& graph, const Step& sum, const Step& carry,
                             std::size_t held) {
  constexpr unsigned kProducts = 0xE8;  // The terms with two or three factors.
  Cut cut = sum.operands;
  if (sum.kind & kProducts || !(carry.kind & kProducts) ||
      !std::is_permutation(cut.begin(), cut.end(), carry.operands.begin())) {
    return std::nullopt;
  }
  if (const auto at = std::find(cut.begin(), cut.end(), held); at != cut.end()) {
    std::iter_swap(cut.begin(), at);
  }
  const unsigned sums = truth_table(graph, sum.result, cut);
  const unsigned carries = truth_table(graph, carry.result, cut);
  for (unsigned negated = 0; negated < kKinds - kFirstAdder; ++negated) {
    const auto flip = [&](int bit) { return negated >> bit & 1 ? 0xFFu : 0u; };
    const auto operand = [&](int k) { return truth_table(graph, cut[k], cut) ^ flip(k); };
    const unsigned a = operand(0), b = operand(1), c = operand(2);
    if (carries == ((a & b) | (c & (a | b))) && sums == (a ^ b ^ c ^ flip(3))) {
      return Step{kFirstAdder + negated, cut, carry.result, sum.result};
    }
  }
  return std::nullopt;
}

// Returns the steps with their adders joined. A first operand of `kUnused` is in the registers.
std::vector<Step> with_adders(const Graph& graph, std::vector<Step> steps) {
  constexpr std::size_t kMostApart = 8;  // The two halves of an adder come from one or two gates.
  std::vector<Step> joined;
  std::size_t held = kUnused;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].result == kUnused) continue;  // It is part of an earlier adder.
    Step& step = joined.emplace_back(steps[i]);
    for (std::size_t j = i + 1; j < std::min(steps.size(), i + kMostApart); ++j) {
      if (steps[j].result == kUnused) continue;
      std::optional<Step> adder = as_adder(graph, step, steps[j], held);
      if (!adder) adder = as_adder(graph, steps[j], step, held);
      if (!adder) continue;
      step = *adder;
      if (step.operands[0] == held) step.operands[0] = kUnused;
      held = step.sum;
      steps[j].result = kUnused;
      break;
    }
  }
  return joined;
}

// The steps that the outputs need, on a block of memory that starts with the two constant planes.
struct Program {
  std::vector<Step> steps;           // They name offsets into that memory.
  std::vector<std::size_t> offsets;  // of each value, or `kUnused`
  std::size_t memory_words = kConstantPlanes * kBlockWords;
};

// Going backwards, a value takes a place in memory at its last use and frees it where it is made.
Program scheduled(const Graph& graph) {
  Program program;
  program.steps = with_adders(graph, mapped(graph));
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
  for (auto step = program.steps.rbegin(); step != program.steps.rend(); ++step) {
    step->result = place(step->result);
    free.push_back(step->result);
    // A sum that only the next adder reads has no place, and is never stored.
    if (step->sum != kUnused) step->sum = program.offsets[step->sum];
    if (step->sum != kUnused) free.push_back(step->sum);
    for (std::size_t& operand : step->operands) {
      if (operand != kUnused) operand = place(operand);
    }
  }
  return program;
}

// A block of one plane, which the compiler holds in registers if it has enough of them.
template <std::size_t Bytes>
struct Registers {
  typename Simd<Word, Bytes>::Vector vectors[kBlockWords / Simd<Word, Bytes>::kLanes];
};

// The kind is known when compiling, so that with AVX-512 a function takes an instruction or two.
template <std::size_t Bytes, unsigned Kind>
void run_step(const Step& step, Word* memory, Registers<Bytes>& sum) {
  using Lanes = Simd<Word, Bytes>;
  using Vector = typename Lanes::Vector;
  constexpr auto has = [](int bit) { return Word{0} - (Kind >> bit & 1); };
  const Word *bs = memory + step.operands[1], *cs = memory + step.operands[2];
  Word* const result = memory + step.result;
  if constexpr (Kind < kFirstAdder) {
    const Word* as = memory + step.operands[0];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
      const Vector a = Lanes::at(as + i), b = Lanes::at(bs + i), c = Lanes::at(cs + i);
      const Vector without_c = (has(0) ^ (a & has(1))) ^ (b & (has(2) ^ (a & has(3))));
      const Vector with_c = (has(4) ^ (a & has(5))) ^ (b & (has(6) ^ (a & has(7))));
      Lanes::at(result + i) = without_c ^ (c & with_c);
    }
  } else {
    if (const std::size_t first = step.operands[0]; first != kUnused) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
        sum.vectors[i / Lanes::kLanes] = Lanes::at(memory + first + i);
      }
    }
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
      const Vector a = sum.vectors[i / Lanes::kLanes] ^ has(0);
      const Vector b = Lanes::at(bs + i) ^ has(1), c = Lanes::at(cs + i) ^ has(2);
      const Vector differ = b ^ c;
      Lanes::at(result + i) = (differ & a) | (~differ & b);
      sum.vectors[i / Lanes::kLanes] = a ^ differ ^ has(3);
    }
    if (const std::size_t place = step.sum; place != kUnused) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kBlockWords; i += Lanes::kLanes) {
        Lanes::at(memory + place + i) = sum.vectors[i / Lanes::kLanes];
      }
    }
  }
}

// Runs a step of kind `First` plus one of `Offsets`. The compiler turns the tests into one jump.
template <unsigned First, std::size_t Bytes, unsigned... Offsets>
void run_one_of(std::integer_sequence<unsigned, Offsets...>, const Step& step, Word* memory,
                Registers<Bytes>& sum) {
  const unsigned offset = step.kind - First;
  (void)((offset == Offsets && (run_step<Bytes, First + Offsets>(step, memory, sum), true)) || ...);
}

template <std::size_t Bytes>
void run_block(const std::vector<Step>& steps, Word* memory) {
  // The functions come in two halves, since Clang limits the length of a fold expression.
  constexpr unsigned kHalf = kFirstAdder / 2;
  constexpr std::make_integer_sequence<unsigned, kHalf> half{};
  constexpr std::make_integer_sequence<unsigned, kKinds - kFirstAdder> adders{};
  Registers<Bytes> sum{};
  for (const Step& step : steps) {
    if (step.kind >= kFirstAdder) {
      run_one_of<kFirstAdder>(adders, step, memory, sum);
    } else if (step.kind >= kHalf) {
      run_one_of<kHalf>(half, step, memory, sum);
    } else {
      run_one_of<0>(half, step, memory, sum);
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
