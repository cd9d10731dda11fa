// henge_explore: runs the real Paxos class through every order of events within some bounds, and
// checks that no epoch gets two maps.
//
// A message that has been sent may be delivered at any later time, any number of times or never.
// That covers delay, loss and repetition. A restart keeps only what was synced with the last vote.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <stdexcept>
#include <unordered_set>
#include <vector>

#include "cluster/core/map/paxos.hpp"

namespace henge::cluster {
namespace {

constexpr std::size_t member_count = 4;
constexpr std::size_t majority = 2;
constexpr std::size_t max_epochs = 2;

/// A map is the members' digits, the lead first, and then what makes it differ from other maps.
/// The first two keepers propose, and each wants other keepers for the next epoch.
struct Map {
  std::size_t epoch = 0;
  std::string text = "012";

  std::size_t keeper(std::size_t seat) const { return text.at(seat) - '0'; }
  auto operator<=>(const Map&) const = default;
};

struct Bounds {
  const char* name;
  std::array<int, max_epochs> ballots;
  int restarts;
};

/// With no body it only tells of the map, which has been chosen.
struct Message {
  std::size_t from = 0;
  std::size_t to = 0;
  Map base;
  std::variant<std::monostate, VoteRequest, VoteResponse> body;

  auto operator<=>(const Message&) const = default;
};

/// One member, doing what Keeper does around its Paxos.
class Keeper {
 public:
  explicit Keeper(std::size_t self) : self_(self), paxos_(id_of(self), incarnation_, {}) {
    begin();
  }

  std::size_t epoch() const { return map_.epoch; }
  std::size_t synced_epoch() const { return synced_map_.epoch; }
  bool proposes() const { return map_.keeper(0) == self_ || map_.keeper(1) == self_; }

  void restart() {
    map_ = synced_map_;
    // Only ballots show it, so for the others it would only multiply the states.
    if (self_ != 2) ++incarnation_;
    paxos_ = Paxos(id_of(self_), incarnation_, synced_vote_);
    begin();
  }

  std::vector<Message> propose() {
    const char* keepers = map_.keeper(0) == self_ ? "312" : "102";
    paxos_.propose(fmt::format("{} of {}, try {}.{}", keepers, self_, incarnation_, ++tries_));
    return requests();
  }

  std::vector<Message> receive(const Message& message) {
    adopt(message.base);
    if (message.base != map_) return {};
    if (const auto* request = std::get_if<VoteRequest>(&message.body)) {
      const VoteResponse response = paxos_.answer(*request);
      synced_map_ = map_;
      synced_vote_ = paxos_.vote();
      return {{self_, message.from, map_, response}};
    }
    const auto* response = std::get_if<VoteResponse>(&message.body);
    if (response == nullptr) return {};
    const Paxos::Step step = paxos_.count(id_of(message.from), *response);
    if (step == Paxos::Step::send) return requests();
    if (step == Paxos::Step::none) return {};
    adopt({map_.epoch + 1, paxos_.value()});
    return {{0, map_.keeper(0), map_, {}}, {0, map_.keeper(1), map_, {}}};
  }

  auto operator<=>(const Keeper&) const = default;

 private:
  static MemberId id_of(std::size_t member) { return MemberId{member + 1}; }

  void adopt(const Map& map) {
    if (map.epoch <= map_.epoch) return;
    map_ = map;
    begin();
  }

  /// Every map names its lead in the first incarnation.
  void begin() {
    tries_ = 0;
    paxos_.begin({Generation{1}, Epoch{map_.epoch}}, majority,
                 map_.keeper(0) == self_ && incarnation_ == 1);
  }

  std::vector<Message> requests() const {
    const VoteRequest request = paxos_.request().value();
    return {{self_, map_.keeper(0), map_, request},
            {self_, map_.keeper(1), map_, request},
            {self_, map_.keeper(2), map_, request}};
  }

  std::size_t self_;
  std::uint64_t incarnation_ = 1;
  int tries_ = 0;
  Map map_;
  Map synced_map_;
  Vote synced_vote_;
  Paxos paxos_;
};

using Id = char16_t;

/// Gives each distinct value a small number, so that a whole state is a short string of them.
template <class T>
class Table {
 public:
  Id id_of(const T& value) {
    const auto [entry, is_new] = ids_.try_emplace(value, static_cast<Id>(values_.size()));
    if (is_new) values_.push_back(&entry->first);
    if (values_.size() > 0xfff0) throw std::length_error("the bounds are too wide");
    return entry->second;
  }
  const T& operator[](Id id) const { return *values_[id]; }

 private:
  std::map<T, Id> ids_;
  std::vector<const T*> values_;
};

class Search {
 public:
  explicit Search(const Bounds& bounds) : bounds_(bounds) {}

  /// Throws if two maps are chosen for one epoch.
  void run() {
    for (const Id event : {proposal, restart}) messages_.id_of({.from = member_count + event});
    State first(messages_at, 0);
    for (std::size_t member = 0; member < member_count; ++member) {
      first[member] = keepers_.id_of(Keeper(member));
    }
    reach(first);
    while (!open_.empty()) {
      const State& state = *open_.back();
      open_.pop_back();
      expand(state);
    }
    fmt::print("{}: {} states, {} of them with every map chosen\n", bounds_.name, seen_.size(),
               finished_);
    if (finished_ == 0) throw std::logic_error("no run got as far as the last map");
  }

 private:
  /// The members, then the ballots and restarts so far, each epoch's chosen map, and the messages.
  using State = std::u16string;
  static constexpr std::size_t ballots_at = member_count;
  static constexpr std::size_t restarts_at = ballots_at + max_epochs;
  static constexpr std::size_t chosen_at = restarts_at + 1;
  static constexpr std::size_t messages_at = chosen_at + max_epochs;

  /// The other events are the ids of messages.
  static constexpr Id proposal = 0;
  static constexpr Id restart = 1;

  struct Effect {
    Id keeper = 0;
    std::u16string sent;
  };

  void expand(const State& state) {
    if (state[chosen_at + (bounds_.ballots[1] > 0 ? 1 : 0)] != 0) ++finished_;
    for (std::size_t member = 0; member < member_count; ++member) {
      const Keeper& keeper = keepers_[state[member]];
      const std::size_t epoch = keeper.epoch();
      if (epoch < max_epochs && keeper.proposes() &&
          state[ballots_at + epoch] < bounds_.ballots.at(epoch)) {
        step(state, member, proposal, ballots_at + epoch);
      }
      if (state[restarts_at] < bounds_.restarts) step(state, member, restart, restarts_at);
    }
    for (const Id id : state.substr(messages_at)) step(state, messages_[id].to, id, {});
  }

  void step(const State& state, std::size_t member, Id event, std::optional<std::size_t> counter) {
    const Effect& effect = effect_of(state[member], event);
    if (effect.keeper == state[member]) return;
    State next = state;
    next[member] = effect.keeper;
    if (counter) ++next[*counter];
    send(next, effect);
    // A delivery that changes nothing but draws a response is made at once. As nobody has to read
    // that response, every run without it is still explored.
    for (std::size_t at = messages_at; at < next.size(); ++at) {
      const Id receiver = next[messages_[next[at]].to];
      if (const Effect& echo = effect_of(receiver, next[at]); echo.keeper == receiver)
        send(next, echo);
    }
    const auto spent = [&](Id id) { return is_spent(next, id); };
    next.erase(std::remove_if(next.begin() + messages_at, next.end(), spent), next.end());
    std::sort(next.begin() + messages_at, next.end());
    reach(std::move(next));
  }

  void send(State& state, const Effect& effect) {
    for (const Id id : effect.sent) {
      if (state.find(id, messages_at) == State::npos) state.push_back(id);
      if (messages_[id].body.index() == 0) note_chosen(state, messages_[id].base);
    }
  }

  /// Whether the message can have no further effect, so that states need not differ by it.
  bool is_spent(const State& state, Id id) {
    const Message& message = messages_[id];
    const Id receiver = state[message.to];
    const std::size_t epoch = message.base.epoch;
    if (!is_explored(epoch) || epoch < keepers_[receiver].synced_epoch()) return true;
    // The last ballot has counted it or passed it over.
    return std::holds_alternative<VoteResponse>(message.body) &&
           state[ballots_at + epoch] == bounds_.ballots.at(epoch) &&
           effect_of(receiver, id).keeper == receiver;
  }

  bool is_explored(std::size_t epoch) const {
    return epoch < max_epochs && bounds_.ballots.at(epoch) > 0;
  }

  void note_chosen(State& state, const Map& map) {
    Id& chosen = state[chosen_at + map.epoch - 1];
    const Id id = maps_.id_of(map) + 1;
    if (chosen != 0 && chosen != id) {
      throw std::runtime_error(fmt::format("two maps were chosen for one epoch: \"{}\" and \"{}\"",
                                           maps_[chosen - 1].text, map.text));
    }
    chosen = id;
  }

  /// A member does the same whenever the same event finds it in the same state.
  const Effect& effect_of(Id keeper_id, Id event) {
    if (effects_.size() <= keeper_id) effects_.resize(keeper_id + 1);
    auto& known = effects_[keeper_id];
    if (known.size() <= event) known.resize(event + 1);
    if (known[event]) return *known[event];
    Keeper keeper = keepers_[keeper_id];
    std::vector<Message> sent;
    if (event == restart) {
      keeper.restart();
    } else {
      sent = event == proposal ? keeper.propose() : keeper.receive(messages_[event]);
    }
    known[event] = std::make_unique<Effect>(Effect{keepers_.id_of(keeper), {}});
    for (const Message& message : sent) known[event]->sent.push_back(messages_.id_of(message));
    return *known[event];
  }

  void reach(State state) {
    const auto [entry, is_new] = seen_.insert(std::move(state));
    if (is_new) open_.push_back(&*entry);
  }

  Bounds bounds_;
  Table<Keeper> keepers_;
  Table<Message> messages_;
  Table<Map> maps_;
  std::vector<std::vector<std::unique_ptr<Effect>>> effects_;  ///< By member and event.
  std::unordered_set<State> seen_;
  std::vector<const State*> open_;
  std::size_t finished_ = 0;
};

}  // namespace
}  // namespace henge::cluster

int main() try {
  using namespace henge::cluster;
  for (const Bounds& bounds :
       {Bounds{"3 ballots in one epoch", {3, 0}, 0},
        Bounds{"2 ballots, new keepers, 1 ballot, and a restart", {2, 1}, 1},
        Bounds{"1 ballot, new keepers, 2 ballots, and a restart", {1, 2}, 1}}) {
    Search(bounds).run();
  }
  return 0;
} catch (const std::exception& failure) {
  fmt::print("{}\n", failure.what());
  return 1;
}
