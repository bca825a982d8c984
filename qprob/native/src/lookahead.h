// Which wires will have to meet after a gadget, and how much each meeting should count now.
//
// This is the twin of compiler/mapping/mirrored/lookahead.py, which explains the weights.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <tuple>
#include <vector>

namespace qprob::routing {

using Link = std::array<int, 2>;

// The fields of `Lookahead` in Python.
struct Lookahead {
  int horizon;
  int most_meetings;
  double first_weight;
  double decay_by_use;
  double decay_by_time;
};

// Two wires that should be at most `reach` couplers apart.
struct Meeting {
  double weight;
  int first;
  int second;
  int reach;

  bool operator>(const Meeting& other) const {
    return std::tie(weight, first, second, reach) >
           std::tie(other.weight, other.first, other.second, other.reach);
  }
};

// Returns the weightiest meetings, after gadget `index`, of the wires that are `placed`.
//
// `links` has the pairs of wires that each gadget couples, and `dies` the wires that give up their
// sites after it.
inline std::vector<Meeting> meetings_after(size_t index,
                                           const std::vector<std::vector<Link>>& links,
                                           const std::vector<std::vector<int>>& dies,
                                           const std::vector<char>& placed,
                                           const Lookahead& lookahead) {
  // A wire that is born again is another one, so each life of a wire has a number of its own.
  struct Life {
    double fade = 1;
    size_t last_use = 0;
    int stand_in = -1;
    int further = 0;
  };
  std::vector<Life> lives(placed.size());
  std::vector<int> life_of(placed.size());
  std::iota(life_of.begin(), life_of.end(), 0);
  const auto has_site = [&](size_t life) { return life < placed.size() && placed[life]; };

  std::vector<Meeting> found;
  double weight = lookahead.first_weight;
  const size_t end = std::min(index + 1 + lookahead.horizon, links.size());
  for (size_t later = index + 1; later < end; ++later) {
    for (const int wire : dies[later - 1]) {
      life_of[wire] = static_cast<int>(lives.size());
      lives.emplace_back();
    }
    for (const Link& link : links[later]) {
      int a = life_of[link[0]], b = life_of[link[1]], reach = 1;
      // Python rounds this product before it adds it. `volatile` forbids a fused multiply-add.
      const volatile double share = weight * lives[a].fade * lives[b].fade;
      for (; lives[a].stand_in >= 0; a = lives[a].stand_in) reach += lives[a].further;
      for (; lives[b].stand_in >= 0; b = lives[b].stand_in) reach += lives[b].further;
      if (a == b) continue;
      if (!has_site(a) || !has_site(b)) {
        if (has_site(a)) std::swap(a, b);
        lives[a].stand_in = b;
        lives[a].further = reach;
        continue;
      }
      if (a > b) std::swap(a, b);
      const auto known = std::find_if(found.begin(), found.end(), [&](const Meeting& meeting) {
        return meeting.first == a && meeting.second == b && meeting.reach == reach;
      });
      if (known == found.end()) {
        found.push_back({share, a, b, reach});
      } else {
        known->weight += share;
      }
    }
    for (const Link& link : links[later]) {
      for (const int wire : link) {
        Life& life = lives[life_of[wire]];
        if (life.last_use != later) life.fade *= lookahead.decay_by_use;
        life.last_use = later;
      }
    }
    weight *= lookahead.decay_by_time;
  }
  std::sort(found.begin(), found.end(), std::greater<>());
  found.resize(std::min<size_t>(found.size(), lookahead.most_meetings));
  return found;
}

}  // namespace qprob::routing
