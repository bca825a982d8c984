// The router's beam search, as Python calls it: the checks of its arguments, and its outer loop.
//
// compiler/mapping/mirrored/beam_search.py describes the search and prepares the arguments.
#include <pybind11/stl.h>

#include <optional>

#include "beam.h"
#include "binding.h"
#include "lookahead.h"

namespace qprob {

namespace routing {
namespace {

// Far beyond any use, and low enough that no index or score can overflow.
constexpr int kMostIndices = 30'000, kMostForms = 64, kMostWidth = 1 << 20, kMostPrice = 64;
constexpr int kMostHorizon = 1024, kMostLinks = 1 << 20;

using Wires = std::vector<int>;

// The wires of each CZ of each form, what a swap adds to each, and the pairs that are coupled.
using FormsArgument = std::tuple<Array<int>, Array<int>, Array<int>>;
// The gadget's number in events, its place among the forms, its wires, the busy ones among them,
// and those that die after it.
using GadgetArgument = std::tuple<int, int, Wires, Wires, Wires>;

struct Forms {
  std::vector<std::vector<Link>> pairs;
  std::vector<int> merging;
  std::vector<Link> links;
};

bool within(long long value, long long low, long long high) {
  return low <= value && value <= high;
}

bool is_share(double value) { return 0 <= value && value <= 1; }

void require_below(const std::vector<int>& indices, long long end, const char* message) {
  for (const int index : indices) require(within(index, 0, end - 1), message);
}

// The search ends only if every swap that `closer` offers does bring two sites closer.
Patch checked_patch(const Array<int>& distance, const Array<int>& closer) {
  require_shape(distance, {kAny, kAny}, "distance");
  const py::ssize_t rows = distance.shape(0);
  require(within(rows, 2, kMostIndices), "the patch has no sites, or too many");
  require_shape(distance, {rows, rows}, "distance");
  require_shape(closer, {rows, rows, 2}, "closer");
  Patch patch{static_cast<int>(rows) - 1, copied(distance), copied(closer)};
  require_below(patch.distances, patch.size, "a distance is out of range");
  for (int a = 0; a <= patch.size; ++a) {
    for (int b = 0; b <= patch.size; ++b) {
      const int apart = patch.from(a)[b];
      const bool together = a == b || a == patch.size || b == patch.size;
      require(apart == patch.from(b)[a] && (apart == 0) == together, "distance is no metric");
      for (int way = 0; way < 2 && apart > 1; ++way) {
        const int next = patch.closer(a, b)[way];
        const bool nearer = within(next, 0, patch.size - 1) && patch.from(next)[b] == apart - 1;
        require(nearer || (way == 1 && next == -1), "closer leads no closer");
      }
    }
  }
  return patch;
}

std::vector<Link> links_at(const int* wires, py::ssize_t count) {
  std::vector<Link> links(count);
  for (Link& link : links) {
    link = {wires[0], wires[1]};
    wires += 2;
  }
  return links;
}

Forms checked_forms(const FormsArgument& argument) {
  const auto& [pairs, merging, links] = argument;
  require_shape(pairs, {kAny, kAny, 2}, "pairs");
  const py::ssize_t count = pairs.shape(0), steps = pairs.shape(1);
  require(within(count, 1, kMostForms) && steps > 0, "a gadget needs a few forms, and a CZ");
  require_shape(merging, {count, steps}, "merging");
  require_shape(links, {kAny, 2}, "links");
  require(links.shape(0) <= kMostLinks, "a gadget has too many links");
  Forms forms{{}, copied(merging), links_at(links.data(), links.shape(0))};
  for (const int price : forms.merging) {
    require(within(price, -kMostPrice, kMostPrice), "a price is out of range");
  }
  for (py::ssize_t form = 0; form < count; ++form) {
    forms.pairs.push_back(links_at(pairs.data(form), steps));
  }
  return forms;
}

void check(const BeamSettings& settings, const Lookahead& lookahead) {
  require(within(settings.width, 1, kMostWidth), "the width is out of range");
  for (const int price : {settings.swap_price, settings.exact_price, settings.margin}) {
    require(within(price, 0, kMostPrice), "a price or the margin is out of range");
  }
  require(within(settings.sites_tried, 1, kMostForms), "sites_tried is out of range");
  require(within(lookahead.horizon, 0, kMostHorizon) && lookahead.most_meetings >= 0,
          "the lookahead is out of range");
  const std::vector<double>& own = settings.own_weights;
  require(!own.empty() && std::all_of(own.begin(), own.end(), is_share) &&
              is_share(lookahead.first_weight) && is_share(lookahead.decay_by_use) &&
              is_share(lookahead.decay_by_time),
          "weights must be between 0 and 1");
}

// Returns links on a gadget's own wires 0, 1, ... as links on the circuit's.
std::vector<Link> rewired(std::vector<Link> links, const Wires& wires) {
  for (Link& link : links) {
    for (int& end : link) {
      require(end >= 0 && static_cast<size_t>(end) < wires.size(), "a gadget lacks a wire");
      end = wires[end];
    }
    require(link[0] != link[1], "a CZ needs two different wires");
  }
  return links;
}

// Gives a site to each of a gadget's wires that has none, first to those that meet a placed one.
void place_new_wires(Beam& beam, const Wires& wires, const std::vector<Link>& pairs, Wires fresh) {
  while (!fresh.empty()) {
    auto next = fresh.begin();
    for (const Link& pair : pairs) {
      const auto first = std::find(fresh.begin(), fresh.end(), wires[pair[0]]);
      const auto second = std::find(fresh.begin(), fresh.end(), wires[pair[1]]);
      if ((first == fresh.end()) != (second == fresh.end())) {
        next = std::min(first, second);
        break;
      }
    }
    beam.place(*next);
    fresh.erase(next);
  }
}

// The gadgets, in the order in which they are routed.
class Circuit {
 public:
  Circuit(const std::vector<FormsArgument>& forms, std::vector<GadgetArgument> gadgets, int wires)
      : gadgets_(std::move(gadgets)) {
    for (const FormsArgument& argument : forms) forms_.push_back(checked_forms(argument));
    for (const auto& [number, which, own, busy, dies] : gadgets_) {
      require(which >= 0 && static_cast<size_t>(which) < forms_.size(), "no such forms");
      for (const Wires* some : {&own, &busy, &dies}) {
        require_below(*some, wires, "a wire is out of range");
      }
      links_.push_back(rewired(forms_[which].links, own));
      dies_.push_back(dies);
    }
  }

  // Takes the beam through every gadget. Returns false as soon as the cost passes a ceiling.
  bool route(Beam& beam, std::vector<char> placed, const Lookahead& lookahead,
             const std::vector<double>& ceilings, Heartbeat& heartbeat) const {
    std::vector<char> is_busy(placed.size());
    for (size_t index = 0; index < gadgets_.size(); ++index) {
      const auto& [number, which, wires, busy, dies] = gadgets_[index];
      const Forms& forms = forms_[which];
      Wires fresh;
      const auto note = [&](int wire) {
        if (!placed[wire]) fresh.push_back(wire);
        placed[wire] = true;
      };
      for (const Link& link : links_[index]) std::for_each(link.begin(), link.end(), note);
      std::for_each(wires.begin(), wires.end(), note);

      std::vector<std::vector<Link>> pairs;
      for (const std::vector<Link>& form : forms.pairs) pairs.push_back(rewired(form, wires));
      beam.begin(std::move(pairs), meetings_after(index, links_, dies_, placed, lookahead));
      place_new_wires(beam, wires, forms.pairs[0], std::move(fresh));

      const auto beat = [&] { heartbeat(static_cast<long long>(index)); };
      for (const int wire : busy) is_busy[wire] = true;
      for (size_t step = 0; step < forms.pairs[0].size(); ++step) {
        beam.meet(step, is_busy, beat);
        beam.run(number, step, forms.merging);
        beat();
      }
      for (const int wire : busy) is_busy[wire] = false;

      for (const int wire : dies) {
        require(placed[wire], "a wire dies that has no site");
        placed[wire] = false;
        beam.drop(wire);
      }
      if (static_cast<double>(beam.least_cost()) > ceilings[index]) return false;
    }
    return true;
  }

 private:
  std::vector<GadgetArgument> gadgets_;
  std::vector<Forms> forms_;
  std::vector<std::vector<Link>> links_;
  std::vector<Wires> dies_;
};

using Route = std::pair<Array<int>, Array<int>>;

std::optional<Route> route_gadgets(
    const Array<int>& distance, const Array<int>& closer, const std::vector<FormsArgument>& forms,
    std::vector<GadgetArgument> gadgets, int wires, const Array<int>& holders,
    const Wires& unplaced, const Array<double>& ceilings, int width,
    std::pair<int, int> swap_prices, int sites_tried, int margin, const Array<double>& own_weights,
    std::tuple<int, int, double, double, double> ahead, const py::object& watch) {
  const Patch patch = checked_patch(distance, closer);
  const auto [swap_price, exact_price] = swap_prices;
  const BeamSettings settings{width,       swap_price, exact_price,
                              sites_tried, margin,     copied(own_weights)};
  const auto [horizon, most_meetings, first_weight, decay_by_use, decay_by_time] = ahead;
  const Lookahead lookahead{horizon, most_meetings, first_weight, decay_by_use, decay_by_time};
  check(settings, lookahead);
  require(within(wires, 0, kMostIndices), "the number of wires is out of range");
  require_shape(ceilings, {static_cast<py::ssize_t>(gadgets.size())}, "ceilings");
  const std::vector<double> limits = copied(ceilings);
  for (const double limit : limits) require(!std::isnan(limit), "a ceiling is NaN");
  const Circuit circuit(forms, std::move(gadgets), wires);

  require_shape(holders, {patch.size}, "holders");
  std::vector<Index> start;
  std::vector<char> placed(wires), waiting(wires);
  for (const int held : copied(holders)) {
    require(within(held, kUnused, wires - 1), "a wire is out of range");
    require(held < 0 || !placed[held], "a wire has two sites");
    if (held >= 0) placed[held] = true;
    start.push_back(static_cast<Index>(held));
  }
  require_below(unplaced, wires, "a wire is out of range");
  for (const int wire : unplaced) {
    require(!placed[wire], "an unplaced wire has a site");
    waiting[wire] = true;
  }

  Heartbeat heartbeat(watch);
  std::vector<Event> events;
  std::vector<int> sites;
  {
    py::gil_scoped_release released;
    Beam beam(patch, settings, start, waiting);
    if (!circuit.route(beam, placed, lookahead, limits, heartbeat)) return std::nullopt;
    events = beam.best_events();
    sites = beam.best_sites();
  }
  Array<int> rows({static_cast<py::ssize_t>(events.size()), py::ssize_t{3}});
  int* entry = rows.mutable_data();
  for (const Event& event : events) {
    for (const int field : {event.kind, event.a, event.b}) *entry++ = field;
  }
  return Route{rows, Array<int>(static_cast<py::ssize_t>(sites.size()), sites.data())};
}

}  // namespace
}  // namespace routing

void bind_routing(py::module_& module) {
  module.def("route_gadgets", routing::route_gadgets,
             "Returns the events of the best route and each wire's last site, or None if the cost "
             "passes a ceiling.",
             py::kw_only(), py::arg("distance"), py::arg("closer"), py::arg("forms"),
             py::arg("gadgets"), py::arg("wires"), py::arg("holders"), py::arg("unplaced"),
             py::arg("ceilings"), py::arg("width"), py::arg("swap_prices"), py::arg("sites_tried"),
             py::arg("margin"), py::arg("own_weights"), py::arg("lookahead"), py::arg("watch"));
}

}  // namespace qprob
