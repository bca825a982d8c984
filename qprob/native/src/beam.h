// The layouts of the router's beam search, and the moves that lead from one beam to the next.
//
// This is the twin of compiler/mapping/mirrored/beam.py, and finds the same routes. A move changes
// the sites of at most two wires, so a candidate is scored from its parent's score and the meetings
// of those two. Only the candidates that are kept become layouts.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "lookahead.h"

namespace qprob::routing {

// A site or a wire. Layouts are copied at every move, so they are kept small.
using Index = std::int16_t;

// What a site may hold besides a wire.
constexpr Index kZero = -1, kUnused = -2;

// Scores are whole numbers of 256ths of a gate.
constexpr int kScale = 256;

// `Kind` in Python, and a move that changes nothing.
enum Kind : int { kNothing = -1, kSwap, kPlace, kDrop, kStep, kStepAndSwap };

struct Event {
  int kind;
  int a;
  int b;
};

// `Patch` in Python. The site `size` is nowhere, and at no distance from any other.
struct Patch {
  int size;
  std::vector<int> distances;
  std::vector<int> closer_sites;

  const int* from(int site) const { return &distances[static_cast<size_t>(site) * (size + 1)]; }
  const int* closer(int site, int goal) const {
    return &closer_sites[2 * (static_cast<size_t>(site) * (size + 1) + goal)];
  }
};

struct BeamSettings {
  int width;
  int swap_price;
  int exact_price;
  int sites_tried;
  int margin;
  std::vector<double> own_weights;
};

// The events that lead to each layout, as a tree in which every event knows the one before it.
class History {
 public:
  static constexpr int kStart = -1;

  int add(int before, const Event& event) {
    if (event.kind == kNothing) return before;
    if (nodes_.size() >= std::numeric_limits<int>::max()) throw std::bad_alloc();
    nodes_.push_back({before, event});
    return static_cast<int>(nodes_.size()) - 1;
  }

  std::vector<Event> up_to(int node) const {
    std::vector<Event> events;
    for (; node != kStart; node = nodes_[node].before) events.push_back(nodes_[node].event);
    std::reverse(events.begin(), events.end());
    return events;
  }

  // Forgets the events that lead to none of `layouts`, whenever the tree has doubled.
  template <typename Layouts>
  void prune(Layouts& layouts) {
    if (nodes_.size() < next_pruning_) return;
    std::vector<int> renumbered(nodes_.size(), kStart);
    for (const auto& layout : layouts) {
      int node = layout.history;
      for (; node != kStart && renumbered[node] == kStart; node = nodes_[node].before) {
        renumbered[node] = node;
      }
    }
    const auto renumber = [&](int node) { return node == kStart ? kStart : renumbered[node]; };
    int kept = 0;
    for (size_t node = 0; node < nodes_.size(); ++node) {
      if (renumbered[node] == kStart) continue;
      nodes_[kept] = {renumber(nodes_[node].before), nodes_[node].event};
      renumbered[node] = kept++;
    }
    nodes_.resize(kept);
    for (auto& layout : layouts) layout.history = renumber(layout.history);
    next_pruning_ = 2 * nodes_.size() + kFewNodes;
  }

 private:
  struct Node {
    int before;
    Event event;
  };
  static constexpr size_t kFewNodes = 1 << 14;

  std::vector<Node> nodes_;
  size_t next_pruning_ = kFewNodes;
};

class Beam {
 public:
  // `holders` has what each site holds at the start. `unplaced` marks the other wires that are not
  // zero then.
  Beam(const Patch& patch, const BeamSettings& settings, const std::vector<Index>& holders,
       const std::vector<char>& unplaced)
      : patch_(patch),
        settings_(settings),
        wires_(unplaced.size()),
        stride_(wires_ + patch.size),
        unplaced_(unplaced),
        layouts_(1),
        tables_(stride_, static_cast<Index>(patch.size)) {
    for (int site = 0; site < patch.size; ++site) put(tables_.data(), holders[site], site);
  }

  // Starts a gadget, given the wires of each CZ of each form and the meetings after it.
  void begin(std::vector<std::vector<Link>> pairs, std::vector<Meeting> meetings) {
    history_.prune(layouts_);
    pairs_ = std::move(pairs);
    meetings_ = std::move(meetings);
    for (Layout& layout : layouts_) layout.form = 0;
    watch(0);
  }

  // Tries the best few sites for a wire.
  void place(int wire) {
    const bool born = !unplaced_[wire];
    unplaced_[wire] = false;
    const auto waiting = std::count(unplaced_.begin(), unplaced_.end(), true);
    const Watched& watched = watched_[0];
    std::vector<std::pair<std::int64_t, int>> pulls;
    for (size_t row = 0; row < layouts_.size(); ++row) {
      const Layout& layout = layouts_[row];
      const Index *site = sites(layout), *holder = holders(layout);
      const bool spare = !born || std::count(holder, holder + patch_.size, kUnused) > waiting;
      pulls.clear();
      for (int free = 0; free < patch_.size; ++free) {
        if (holder[free] == kUnused ? spare : born && holder[free] == kZero) {
          // A wire with no partner yet starts near the latest work.
          const int from_last = patch_.from(layout.last)[free] * (kScale / 128);
          pulls.emplace_back(strain(watched, site, wire, free) + from_last, free);
        }
      }
      const size_t tried = std::min<size_t>(pulls.size(), settings_.sites_tried);
      std::partial_sort(pulls.begin(), pulls.begin() + tried, pulls.end());
      for (size_t rank = 0; rank < tried; ++rank) {
        const int free = pulls[rank].second;
        const std::int64_t score = layout.score + strain(watched, site, wire, free);
        const std::uint64_t key = layout.key + scrambled(free);
        moves_.push_back({score, key, static_cast<int>(row), 0, wire, free, kPlace});
      }
    }
    if (moves_.empty()) throw std::invalid_argument("the patch has no site left for a wire");
    choose([&](const Move& move, Layout& layout, Index* table) {
      put(table, move.a, move.b);
      // The key that told the sites apart gives way to the one that later moves expect.
      layout.key += watched.salt[wire] * (move.b - patch_.size) - scrambled(move.b);
      return Event{born ? kPlace : kNothing, move.a, move.b};
    });
  }

  // Swaps until the wires of a CZ are coupled in every layout. `busy` marks the wires that are in
  // superposition.
  template <typename Callback>
  void meet(size_t step, const std::vector<char>& busy, Callback&& after_each_swap) {
    if (step == 0 && pairs_.size() > 1) try_every_form();
    const auto has_met = [&](const Layout& layout) {
      const Link ends = ends_of(layout, step);
      return patch_.from(ends[0])[ends[1]] == 1;
    };
    while (!std::all_of(layouts_.begin(), layouts_.end(), has_met)) {
      for (size_t row = 0; row < layouts_.size(); ++row) {
        const Link ends = ends_of(layouts_[row], step);
        if (has_met(layouts_[row])) {
          offer_swap(row, ends[0], ends[0], 0, kNothing);
          continue;
        }
        const Index* holder = holders(layouts_[row]);
        for (int end = 0; end < 2; ++end) {
          for (int way = 0; way < 2; ++way) {
            const int a = ends[end], b = patch_.closer(a, ends[1 - end])[way];
            if (b < 0) continue;
            const bool dear = step > 0 && holder[b] >= 0 && (busy[holder[a]] || busy[holder[b]]);
            offer_swap(row, a, b, dear ? settings_.exact_price : settings_.swap_price, kSwap);
          }
        }
      }
      choose([&](const Move& move, Layout&, Index* table) {
        exchange(table, move.a, move.b);
        return Event{move.kind, move.a, move.b};
      });
      after_each_swap();
    }
  }

  // Runs a CZ whose wires have met, with and without a swap. `merging` has what the swap adds, for
  // each form and step.
  void run(int gadget, size_t step, const std::vector<int>& merging) {
    watch(step + 1);
    for (size_t row = 0; row < layouts_.size(); ++row) {
      const Link ends = ends_of(layouts_[row], step);
      const int price = merging[layouts_[row].form * pairs_[0].size() + step];
      offer_swap(row, ends[0], ends[0], 0, kStep);
      offer_swap(row, ends[0], ends[1], price, kStepAndSwap);
    }
    choose([&](const Move& move, Layout& layout, Index* table) {
      exchange(table, move.a, move.b);
      layout.last = move.a;
      return Event{move.kind, gadget, layout.form};
    });
  }

  // Frees the site of a wire that is zero.
  void drop(int wire) {
    for (Layout& layout : layouts_) {
      Index* table = &tables_[layout.table];
      const int site = table[wire];
      put(table, kZero, site);
      table[wire] = static_cast<Index>(patch_.size);
      layout.history = history_.add(layout.history, {kDrop, wire, site});
    }
  }

  std::int64_t least_cost() const {
    const auto cheaper = [](const Layout& a, const Layout& b) { return a.cost < b.cost; };
    return std::min_element(layouts_.begin(), layouts_.end(), cheaper)->cost;
  }

  // The best layout is the first.
  std::vector<Event> best_events() const { return history_.up_to(layouts_[0].history); }

  // Returns each wire's site in the best layout, or nowhere. Wires that no gadget has needed get
  // the unused sites nearest to the latest work.
  std::vector<int> best_sites() const {
    const Layout& best = layouts_[0];
    std::vector<int> reached(sites(best), sites(best) + wires_), unused;
    for (int site = 0; site < patch_.size; ++site) {
      if (holders(best)[site] == kUnused) unused.push_back(site);
    }
    const int* away = patch_.from(best.last);
    std::stable_sort(unused.begin(), unused.end(), [&](int a, int b) { return away[a] < away[b]; });
    auto next = unused.begin();
    for (size_t wire = 0; wire < wires_ && next != unused.end(); ++wire) {
      if (unplaced_[wire]) reached[wire] = *next++;
    }
    return reached;
  }

 private:
  struct Layout {
    std::int64_t cost = 0;   // In gates.
    std::int64_t score = 0;  // The cost and the weighted distances of the watched meetings.
    std::uint64_t key = 0;   // A hash of the form and the sites of the watched wires.
    size_t table = 0;        // Where `tables_` has each wire's site, and then each site's holder.
    int form = 0;
    int last = 0;  // The site of the latest CZ.
    int history = History::kStart;
  };

  // A candidate for the next beam.
  struct Move {
    std::int64_t score;
    std::uint64_t key;
    int row;
    int price;
    int a;
    int b;
    int kind;
  };

  struct Tie {
    int wire;
    int partner;
    int reach;
    std::int64_t weight;
  };

  // The meetings by which layouts are ranked, if they run the gadget in one form.
  struct Watched {
    std::vector<Tie> meetings;
    std::vector<Tie> ties;            // Each meeting from both ends, in order of the wire.
    std::vector<int> first_tie;       // For each wire, and one past the last.
    std::vector<std::uint64_t> salt;  // What a wire's site is multiplied by in the key.
    std::uint64_t form_key;
  };

  // The finaliser of SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).
  static std::uint64_t scrambled(std::uint64_t number) {
    number = (number + 1) * 0x9e3779b97f4a7c15;
    number = (number ^ (number >> 30)) * 0xbf58476d1ce4e5b9;
    number = (number ^ (number >> 27)) * 0x94d049bb133111eb;
    return number ^ (number >> 31);
  }

  const Index* sites(const Layout& layout) const { return tables_.data() + layout.table; }
  const Index* holders(const Layout& layout) const { return sites(layout) + wires_; }

  Link ends_of(const Layout& layout, size_t step) const {
    const Link& pair = pairs_[layout.form][step];
    return {sites(layout)[pair[0]], sites(layout)[pair[1]]};
  }

  void put(Index* table, int held, int site) const {
    table[wires_ + site] = static_cast<Index>(held);
    if (held >= 0) table[held] = static_cast<Index>(site);
  }

  void exchange(Index* table, int a, int b) const {
    const int held_a = table[wires_ + a], held_b = table[wires_ + b];
    put(table, held_a, b);
    put(table, held_b, a);
  }

  // Ranks layouts by the gadget's CZs from `step` on, and the meetings after it.
  void watch(size_t step) {
    const size_t own = std::min(settings_.own_weights.size(), pairs_[0].size() - step);
    const auto scaled = [&](double weight) {
      return settings_.swap_price * static_cast<std::int64_t>(std::nearbyint(kScale * weight));
    };
    watched_.resize(std::max(watched_.size(), pairs_.size()));
    for (size_t form = 0; form < pairs_.size(); ++form) {
      Watched& watched = watched_[form];
      watched.meetings.clear();
      for (size_t next = 0; next < own; ++next) {
        const Link& pair = pairs_[form][step + next];
        watched.meetings.push_back({pair[0], pair[1], 1, scaled(settings_.own_weights[next])});
      }
      for (const Meeting& later : meetings_) {
        watched.meetings.push_back({later.first, later.second, later.reach, scaled(later.weight)});
      }
      // After the gadget's last CZ, its form no longer matters.
      watched.form_key = own > 0 ? scrambled(kFormSalts + form) : 0;
      index_by_wire(watched);
    }
    for (Layout& layout : layouts_) rank(layout);
  }

  void index_by_wire(Watched& watched) const {
    watched.first_tie.assign(wires_ + 1, 0);
    watched.salt.assign(wires_, 0);
    for (const Tie& meeting : watched.meetings) {
      for (const int wire : {meeting.wire, meeting.partner}) {
        ++watched.first_tie[wire];
        watched.salt[wire] = scrambled(kWireSalts + wire);
      }
    }
    // Each count becomes the end of the wire's ties, and falls to their start as they are written.
    std::partial_sum(watched.first_tie.begin(), watched.first_tie.end(), watched.first_tie.begin());
    watched.ties.resize(2 * watched.meetings.size());
    for (Tie tie : watched.meetings) {
      watched.ties[--watched.first_tie[tie.wire]] = tie;
      std::swap(tie.wire, tie.partner);
      watched.ties[--watched.first_tie[tie.wire]] = tie;
    }
  }

  void rank(Layout& layout) const {
    const Watched& watched = watched_[layout.form];
    const Index* site = sites(layout);
    std::int64_t score = kScale * layout.cost;
    std::uint64_t key = watched.form_key;
    int previous = -1;
    for (const Tie& meeting : watched.meetings) {
      const int apart = patch_.from(site[meeting.wire])[site[meeting.partner]];
      score += meeting.weight * std::max(apart - meeting.reach, 0);
    }
    for (const Tie& tie : watched.ties) {
      key += tie.wire == previous ? 0 : watched.salt[tie.wire] * site[tie.wire];
      previous = tie.wire;
    }
    layout.score = score;
    layout.key = key;
  }

  // Returns the weighted distances of a wire's meetings if it stood at the site `at`.
  std::int64_t strain(const Watched& watched, const Index* site, int wire, int at) const {
    const int* away = patch_.from(at);
    std::int64_t total = 0;
    for (int index = watched.first_tie[wire]; index < watched.first_tie[wire + 1]; ++index) {
      const Tie& tie = watched.ties[index];
      total += tie.weight * std::max(away[site[tie.partner]] - tie.reach, 0);
    }
    return total;
  }

  void try_every_form() {
    next_layouts_.clear();
    for (Layout layout : layouts_) {
      for (size_t form = 0; form < pairs_.size(); ++form) {
        layout.form = static_cast<int>(form);
        if (form > 0) rank(layout);
        next_layouts_.push_back(layout);
      }
    }
    layouts_.swap(next_layouts_);
  }

  void offer_swap(size_t row, int a, int b, int price, int kind) {
    const Layout& layout = layouts_[row];
    Move move{layout.score + kScale * price, layout.key, static_cast<int>(row), price, a, b, kind};
    if (a != b) {
      add_shift(layout, a, b, move);
      add_shift(layout, b, a, move);
    }
    moves_.push_back(move);
  }

  // Adds to a move's score and key what changes when the wire at one site goes to another.
  void add_shift(const Layout& layout, int from, int to, Move& move) const {
    const int wire = holders(layout)[from];
    if (wire < 0) return;
    const Watched& watched = watched_[layout.form];
    const int *before = patch_.from(from), *after = patch_.from(to);
    for (int index = watched.first_tie[wire]; index < watched.first_tie[wire + 1]; ++index) {
      const Tie& tie = watched.ties[index];
      const int other = sites(layout)[tie.partner];
      if (other == to) continue;  // The two change places, and stay as far apart.
      const int change = std::max(after[other], tie.reach) - std::max(before[other], tie.reach);
      move.score += tie.weight * change;
    }
    move.key += watched.salt[wire] * (to - from);
  }

  // Puts into `order_` the moves within the margin of the best, by a stable counting sort.
  void sort_moves() {
    const auto better = [](const Move& a, const Move& b) { return a.score < b.score; };
    const std::int64_t best = std::min_element(moves_.begin(), moves_.end(), better)->score;
    const std::int64_t margin = kScale * settings_.margin * settings_.swap_price;
    starts_.assign(margin + 2, 0);
    for (const Move& move : moves_) {
      if (move.score - best <= margin) ++starts_[move.score - best + 1];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    order_.resize(starts_.back());
    for (const Move& move : moves_) {
      if (move.score - best <= margin) order_[starts_[move.score - best]++] = &move;
    }
  }

  // Returns whether no move with this key has been kept yet, and notes it. `seen_` is a hash table
  // with linear probing, in which zero is an empty slot.
  bool is_new(std::uint64_t key) {
    key = scrambled(key) | 1;
    const size_t mask = seen_.size() - 1;
    for (size_t slot = (key >> 1) & mask; seen_[slot] != key; slot = (slot + 1) & mask) {
      if (seen_[slot] == 0) {
        seen_[slot] = key;
        return true;
      }
    }
    return false;
  }

  // Goes on with the best moves, without those that differ only in wires that are not watched.
  // `apply` makes a move in a copy of its layout, and returns the event.
  template <typename Apply>
  void choose(Apply&& apply) {
    sort_moves();
    const size_t most = std::min<size_t>(order_.size(), settings_.width);
    size_t slots = 1;
    while (slots < 4 * most) slots *= 2;
    seen_.assign(slots, 0);
    next_layouts_.clear();
    next_tables_.resize(std::max(next_tables_.size(), most * stride_));
    for (const Move* move : order_) {
      if (next_layouts_.size() == most) break;
      if (!is_new(move->key)) continue;
      Layout layout = layouts_[move->row];
      const size_t table = next_layouts_.size() * stride_;
      std::copy_n(sites(layout), stride_, &next_tables_[table]);
      layout.table = table;
      layout.cost += move->price;
      layout.score = move->score;
      layout.key = move->key;
      const Event event = apply(*move, layout, &next_tables_[table]);
      layout.history = history_.add(layout.history, event);
      next_layouts_.push_back(layout);
    }
    layouts_.swap(next_layouts_);
    tables_.swap(next_tables_);
    moves_.clear();
  }

  // Sites, wires and forms take their hashes from ranges that do not overlap.
  static constexpr std::uint64_t kWireSalts = 1 << 16, kFormSalts = 1 << 17;

  const Patch& patch_;
  const BeamSettings& settings_;
  const size_t wires_, stride_;
  std::vector<char> unplaced_;
  std::vector<Layout> layouts_, next_layouts_;
  std::vector<Index> tables_, next_tables_;
  History history_;

  // The gadget at hand.
  std::vector<std::vector<Link>> pairs_;
  std::vector<Meeting> meetings_;
  std::vector<Watched> watched_;

  // Working space of `choose`.
  std::vector<Move> moves_;
  std::vector<const Move*> order_;
  std::vector<int> starts_;
  std::vector<std::uint64_t> seen_;
};

}  // namespace qprob::routing
