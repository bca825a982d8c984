// The beam search for CNOTs that clear the wires of a sparse table.
//
// compiler/synthesis/direct/sparse/cnot_beam.py describes the search and its arguments, and is its
// NumPy twin. All arithmetic is on integers, so the two return the same moves.
#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <tuple>
#include <unordered_set>
#include <utility>
#include <vector>

#include "binding.h"
#include "simd.h"

namespace qprob {
namespace {

using Column = std::uint32_t;  // A wire's bit in each outcome. It is zero once the wire is cleared.
using Wires = std::uint64_t;   // A set of wires.

constexpr int kMostWires = 63;
constexpr int kColumnBits = 32;
constexpr std::uint64_t kMostWeight = 500;
// Where the parts of a candidate's rank lie. The hash overlaps the weights, and so acts as noise.
constexpr int kAliveShift = 57, kWeightShift = 42, kHashShift = 16;
constexpr int kCopyPrice = 1, kAndPrice = 3;
constexpr int kNone = -1;

Wires only(int wire) { return Wires{1} << wire; }
int first_of(Wires wires) { return __builtin_ctzll(wires); }
int count_of(std::uint64_t bits) { return __builtin_popcountll(bits); }

// Clears `target` where it is the AND of two neighbours, or a copy of one that is named twice.
struct Clearing {
  int target, first, second;

  Wires wires() const { return only(target) | only(first) | only(second); }
  int price() const { return first == second ? kCopyPrice : kAndPrice; }

  // Either input may be negated, and so may the result.
  bool applies(const Column* columns) const {
    const Column own = columns[target], a = columns[first], b = columns[second];
    return (own == (a & b)) | (own == (a & ~b)) | (own == (~a & b)) | (own == (a | b));
  }
};

// A CNOT or an exchange, then a clearing. Either half may be missing.
struct Move {
  std::int32_t clearing = kNone;
  std::int8_t exchanges = 0, wire = kNone, source = kNone;
};

// A candidate that has been ranked, but whose columns are not written out unless it is chosen.
struct Proposal {
  std::uint64_t rank;
  std::int32_t parent;
  Move move;

  bool operator<(const Proposal& other) const {
    if (rank != other.rank) return rank < other.rank;
    const Move &a = move, &b = other.move;
    return std::tie(parent, a.exchanges, a.wire, a.source, a.clearing) <
           std::tie(other.parent, b.exchanges, b.wire, b.source, b.clearing);
  }
};

// Keeps the `width` best of the proposals that it is offered.
class Shortlist {
 public:
  explicit Shortlist(std::size_t width = 0) : width_(width) {}

  void offer(const Proposal& proposal) {
    if (proposal.rank > cutoff_) return;
    proposals_.push_back(proposal);
    if (proposals_.size() >= 2 * width_) trim();
  }

  // The best come first. The shortlist is empty afterwards.
  std::vector<Proposal> take() {
    if (proposals_.size() > width_) trim();
    std::sort(proposals_.begin(), proposals_.end());
    cutoff_ = kNoCutoff;
    return std::exchange(proposals_, {});
  }

 private:
  static constexpr std::uint64_t kNoCutoff = std::numeric_limits<std::uint64_t>::max();

  void trim() {
    const auto last = proposals_.begin() + static_cast<std::ptrdiff_t>(width_) - 1;
    std::nth_element(proposals_.begin(), last, proposals_.end());
    cutoff_ = last->rank;
    proposals_.resize(width_);
  }

  std::size_t width_;
  std::uint64_t cutoff_ = kNoCutoff;
  std::vector<Proposal> proposals_;
};

struct Problem {
  int wires;
  std::vector<Column> starts;
  std::vector<Wires> neighbours, inward;
  std::vector<Clearing> clearings;
  std::vector<std::uint64_t> weights, salts;
  std::vector<double> finishing_costs;
  std::size_t width;
  int patience;
};

// The sums over a candidate's wires from which its rank follows.
struct Tally {
  std::uint64_t score = 0, hash = 0;
  std::uint64_t rank() const { return score + (hash >> kHashShift); }
};

class Search {
 public:
  explicit Search(const Problem& problem) : problem_(problem) {
    waiting_.fill(Shortlist(problem.width));
  }

  // Returns the candidate with the least cost in all. The first candidates are the starts.
  int run(Heartbeat& heartbeat) {
    const std::vector<double>& finishing = problem_.finishing_costs;
    const double least_finishing = *std::min_element(finishing.begin(), finishing.end());
    columns_ = problem_.starts;
    candidates_.resize(columns_.size() / problem_.wires);
    int best = 0, fewest_alive = problem_.wires, last_gain = 0;
    double best_total = finishing[problem_.wires];
    std::size_t expanded = 0;
    for (cost_ = 0; cost_ <= last_gain + problem_.patience; ++cost_) {
      if (cost_ + least_finishing >= best_total) break;
      for (const Proposal& proposal : waiting(0).take()) {
        if (!seen_.insert(proposal.rank).second) continue;
        admit(proposal);
        const int alive = static_cast<int>(proposal.rank >> kAliveShift);
        if (alive >= fewest_alive) continue;
        fewest_alive = alive;
        last_gain = cost_;
        if (cost_ + finishing[alive] < best_total) {
          best_total = cost_ + finishing[alive];
          best = static_cast<int>(candidates_.size()) - 1;
        }
      }
      for (; expanded < candidates_.size(); ++expanded) {
        if (expanded % kBetweenHeartbeats == 0) heartbeat(cost_);
        with_best_vectors([&](auto) { expand(static_cast<int>(expanded)); });  // For `popcnt`.
      }
    }
    return best;
  }

  // Returns the start that a candidate descends from, and the moves from there.
  std::pair<int, std::vector<Move>> history(int candidate) const {
    std::vector<Move> moves;
    for (; candidates_[candidate].parent != kNone; candidate = candidates_[candidate].parent) {
      moves.push_back(candidates_[candidate].move);
    }
    return {candidate, {moves.rbegin(), moves.rend()}};
  }

 private:
  static constexpr std::size_t kBetweenHeartbeats = 64;

  struct Candidate {
    std::int32_t parent = kNone;
    Move move;
    Wires touched = 0;  // The wires that a gate has acted on.
  };

  Column* columns_of(std::size_t candidate) { return &columns_[candidate * problem_.wires]; }

  // The proposals that cost `price` more than the present beam.
  Shortlist& waiting(int price) { return waiting_[(cost_ + price) % waiting_.size()]; }

  // Returns `tally` after a wire's column has changed.
  Tally changed(Tally tally, int wire, Column before, Column after) const {
    const auto score = [&](Column column) {
      const std::uint64_t alive = column != 0;
      return (alive << kAliveShift) + (problem_.weights[count_of(column)] << kWeightShift);
    };
    tally.score += score(after) - score(before);
    tally.hash += (std::uint64_t{after} - before) * problem_.salts[wire];
    return tally;
  }

  // The rest stay connected if no wire loses its last neighbour towards the middle, wire 0.
  Wires removable(Wires alive) const {
    Wires needed = only(0);
    for (Wires rest = alive; rest; rest &= rest - 1) {
      const Wires supports = problem_.inward[first_of(rest)] & alive;
      if (count_of(supports) == 1) needed |= supports;
    }
    return alive & ~needed;
  }

  void admit(const Proposal& proposal) {
    const Move& move = proposal.move;
    Wires touched = candidates_[proposal.parent].touched;
    columns_.resize(columns_.size() + problem_.wires);
    Column* columns = columns_of(candidates_.size());
    std::copy_n(columns_of(proposal.parent), problem_.wires, columns);
    if (move.exchanges) {
      std::swap(columns[move.wire], columns[move.source]);
    } else if (move.wire != kNone) {
      columns[move.wire] ^= columns[move.source];
      touched |= only(move.wire) | only(move.source);
    }
    if (move.clearing != kNone) {
      columns[problem_.clearings[move.clearing].target] = 0;
      touched |= problem_.clearings[move.clearing].wires();
    }
    candidates_.push_back({proposal.parent, move, touched});
  }

  // Proposes every move from one candidate.
  void expand(int parent) {
    Column* columns = columns_of(parent);
    Tally tally;
    Wires alive = 0;
    for (int wire = 0; wire < problem_.wires; ++wire) {
      tally = changed(tally, wire, 0, columns[wire]);
      if (columns[wire]) alive |= only(wire);
    }
    for (Wires rest = alive; rest; rest &= rest - 1) {
      const int wire = first_of(rest);
      for (Wires sources = problem_.neighbours[wire] & alive; sources; sources &= sources - 1) {
        const int source = first_of(sources);
        const Column mixed = columns[wire] ^ columns[source];
        if (mixed == 0) continue;  // That is a clearing.
        const Tally after = changed(tally, wire, columns[wire], mixed);
        waiting(1).offer({after.rank(), parent, make_move(kNone, false, wire, source)});
      }
    }
    const Wires targets = removable(alive);
    for (int index = 0; index < static_cast<int>(problem_.clearings.size()); ++index) {
      const Clearing& clearing = problem_.clearings[index];
      if ((targets & only(clearing.target)) && !(clearing.wires() & ~alive)) {
        propose_clearing(parent, tally, alive, index);
      }
    }
  }

  // Proposes a clearing at once, and after each CNOT or exchange that changes one of its wires.
  void propose_clearing(int parent, const Tally& tally, Wires alive, int index) {
    const Clearing clearing = problem_.clearings[index];
    Column* columns = columns_of(parent);
    const auto offer = [&](Tally before, int price, Move move) {
      const Tally after = changed(before, clearing.target, columns[clearing.target], 0);
      waiting(price + clearing.price()).offer({after.rank(), parent, move});
    };
    if (clearing.applies(columns)) offer(tally, 0, make_move(index, false, kNone, kNone));

    const Wires untouched = alive & ~candidates_[parent].touched;
    for (Wires rest = clearing.wires(); rest; rest &= rest - 1) {
      const int wire = first_of(rest);
      const Column own = columns[wire];
      for (Wires sources = problem_.neighbours[wire] & alive; sources; sources &= sources - 1) {
        const int source = first_of(sources);
        columns[wire] = own ^ columns[source];
        if (clearing.applies(columns) && columns[wire] != 0) {
          offer(changed(tally, wire, own, columns[wire]), 1, make_move(index, false, wire, source));
        }
      }
      Wires sources = untouched & only(wire) ? untouched & ~clearing.wires() : 0;
      for (; sources; sources &= sources - 1) {
        const int source = first_of(sources);
        const Column other = columns[wire] = columns[source];
        if (clearing.applies(columns)) {
          const Tally exchanged = changed(changed(tally, wire, own, other), source, other, own);
          offer(exchanged, 0, make_move(index, true, wire, source));
        }
      }
      columns[wire] = own;
    }
  }

  static Move make_move(int clearing, bool exchanges, int wire, int source) {
    return {clearing, exchanges, static_cast<std::int8_t>(wire), static_cast<std::int8_t>(source)};
  }

  const Problem& problem_;
  int cost_ = 0;
  std::vector<Candidate> candidates_;
  std::vector<Column> columns_;
  std::unordered_set<std::uint64_t> seen_;
  // A ring, since the dearest move is a CNOT and an AND.
  std::array<Shortlist, 1 + kAndPrice + 1> waiting_;
};

// Returns the set of wires in each row of a square matrix of truth values.
std::vector<Wires> rows_as_sets(const Array<bool>& matrix, int wires, const char* name) {
  require_shape(matrix, {wires, wires}, name);
  std::vector<Wires> sets(wires);
  for (int row = 0; row < wires; ++row) {
    for (int wire = 0; wire < wires; ++wire) {
      if (matrix.at(row, wire)) sets[row] |= only(wire);
    }
    require(!(sets[row] & only(row)), "a wire cannot be its own neighbour");
  }
  return sets;
}

std::vector<Clearing> checked_clearings(const Array<std::int64_t>& rows, int wires) {
  require_shape(rows, {kAny, 3}, "clearings");
  std::vector<Clearing> clearings;
  for (py::ssize_t row = 0; row < rows.shape(0); ++row) {
    const auto wire = [&](int column) {
      const std::int64_t entry = rows.at(row, column);
      require(0 <= entry && entry < wires, "a clearing names a wire that does not exist");
      return static_cast<int>(entry);
    };
    require(wire(0) != wire(1) && wire(0) != wire(2), "a wire cannot clear itself");
    clearings.push_back({wire(0), wire(1), wire(2)});
  }
  return clearings;
}

py::tuple search_cnots(const Array<Column>& starts, const Array<bool>& coupled,
                       const Array<bool>& inward, const Array<std::int64_t>& clearings,
                       const Array<std::uint64_t>& weights, const Array<std::uint64_t>& salts,
                       const Array<double>& finishing_costs, int width, int patience) {
  require_shape(starts, {kAny, kAny}, "starts");
  require(starts.size() > 0 && starts.shape(1) <= kMostWires, "starts must have 1 to 63 wires");
  const int wires = static_cast<int>(starts.shape(1));
  require_shape(weights, {kColumnBits + 1}, "weights");
  require_shape(salts, {wires}, "salts");
  require_shape(finishing_costs, {wires + 1}, "finishing_costs");
  require(width > 0 && patience >= 0, "the width must be positive, and the patience not negative");
  // Each gain clears a wire and renews the patience. This keeps the candidates' numbers in an int.
  const double most_candidates = (wires * (patience + 1.0)) * width + starts.shape(0);
  require(most_candidates < std::numeric_limits<std::int32_t>::max(), "the search is too large");
  const Problem problem{wires,
                        copied(starts),
                        rows_as_sets(coupled, wires, "coupled"),
                        rows_as_sets(inward, wires, "inward"),
                        checked_clearings(clearings, wires),
                        copied(weights),
                        copied(salts),
                        copied_finite(finishing_costs, "finishing_costs"),
                        static_cast<std::size_t>(width),
                        patience};
  require(std::count(problem.starts.begin(), problem.starts.end(), 0u) == 0,
          "no column of a start may be zero");
  require(problem.weights[0] == 0 &&
              *std::max_element(problem.weights.begin(), problem.weights.end()) <= kMostWeight,
          "the weights must start at 0 and be at most 500");

  Heartbeat heartbeat(Py_None);
  std::pair<int, std::vector<Move>> found;
  {
    py::gil_scoped_release released;
    Search search(problem);
    found = search.history(search.run(heartbeat));
  }
  Array<std::int64_t> moves({static_cast<py::ssize_t>(found.second.size()), py::ssize_t{4}});
  std::int64_t* entry = moves.mutable_data();
  for (const Move& move : found.second) {
    for (const int field : {+move.exchanges, +move.wire, +move.source, move.clearing}) {
      *entry++ = field;
    }
  }
  return py::make_tuple(found.first, moves);
}

}  // namespace

void bind_cnot_search(py::module_& module) {
  module.def("search_cnots", search_cnots, py::arg("starts"), py::arg("coupled"), py::arg("inward"),
             py::arg("clearings"), py::arg("weights"), py::arg("salts"), py::arg("finishing_costs"),
             py::arg("width"), py::arg("patience"));
}

}  // namespace qprob
