// henge::testing::Cluster: embedded nodes that listen on loopback, and the faults of their Runtime.
#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <deque>
#include <stdexcept>

#include "cluster/api/access.hpp"
#include "cluster/api/channel.hpp"
#include "cluster/api/settling.hpp"
#include "cluster/runtime/runtime.hpp"
#include "cluster/testing/report.hpp"
#include "engine/rocks/file.hpp"
#include "henge/testing.hpp"

namespace henge::testing {
namespace {

namespace fs = std::filesystem;
using api::Access;

constexpr std::string_view free_port = "127.0.0.1:0";
constexpr std::uint64_t memory_of_node = std::uint64_t{64} << 20;

Result<fs::path> make_temporary_directory() {
  std::error_code error;
  std::string name = (fs::temp_directory_path(error) / "henge-cluster-XXXXXX").string();
  if (!error && ::mkdtemp(name.data()) == nullptr) error.assign(errno, std::generic_category());
  if (error) return engine::file_error("create", name, error);
  return fs::path(name);
}

/// One data directory, and the node that has it open or had it last.
struct Member {
  NodeOptions options;
  Node* node = nullptr;
  bool isolated = false;

  /// Nothing while it runs, and success if it has left the cluster.
  std::optional<Result<void>> ending() const { return Access::runtime(*node).wait_for_end({}); }
  bool running() const { return !ending(); }
};

}  // namespace

class Cluster::State {
 public:
  State(ClusterOptions given, fs::path dir) : options(std::move(given)), dir_(std::move(dir)) {}

  ~State() {
    // Nobody is left to hand over to.
    for (Node& node : nodes_) Access::runtime(node).crash();
    std::error_code ignored;
    fs::remove_all(dir_, ignored);
  }

  Result<std::string> add(const Configure& configure) {
    const std::string name = fmt::format("n{}", ++last_number_);
    Member member{{.dir = dir_ / name,
                   .listen = std::string(free_port),
                   .name = name,
                   .memory = memory_of_node,
                   .partitions = options.partitions,
                   .replicas = options.replicas}};
    if (options.configure) options.configure(member.options);
    if (configure) configure(member.options);
    if (!members.empty() && seeds().empty()) return no_node_runs();
    if (find(member.options.name)) {
      return Error{Errc::invalid_argument, "there has been a node called " + member.options.name};
    }
    if (auto opened = open(member); !opened) return opened.error();
    member.options.name = member.node->name();
    return members.emplace_back(std::move(member)).options.name;
  }

  Result<void> open(Member& member) {
    NodeOptions node_options = member.options;
    node_options.join = seeds();
    // It is the founder's to say, and would contradict the cluster after a set_replicas().
    if (!members.empty()) node_options.replicas.reset();
    const bool wants_old_port = member.node != nullptr && node_options.listen == free_port;
    if (wants_old_port) node_options.listen = member.node->address();
    auto node = Node::open(node_options);
    if (!node && wants_old_port) {
      node_options.listen = free_port;
      node = Node::open(node_options);
    }
    if (!node) return node.error();
    member.node = &nodes_.emplace_back(std::move(*node));
    member.isolated = false;
    if (client) Access::channel(*client).refresh_map(member.node->address());
    return {};
  }

  Result<Member*> find(std::string_view name) {
    const auto found = std::ranges::find_if(
        members, [&](const Member& member) { return member.options.name == name; });
    if (found != members.end()) return &*found;
    return Error{Errc::invalid_argument, fmt::format("no node is called {}", name)};
  }

  /// Calls `action` with the member, if it runs.
  Result<void> with_running(std::string_view name,
                            const std::function<Result<void>(Member&)>& action) {
    const auto member = find(name);
    if (!member) return member.error();
    if (!(*member)->running()) return Error{Errc::refused, fmt::format("{} is not running", name)};
    return action(**member);
  }

  Result<void> set_isolated(std::string_view name, bool isolated) {
    return with_running(name, [&](Member& member) {
      Access::runtime(*member.node).set_isolated(isolated);
      member.isolated = isolated;
      return Result<void>();
    });
  }

  /// The status that all running nodes agree on, if it is a settled one.
  Result<Status> settled_status() {
    Result<Status> agreed = no_node_runs();
    for (const Member& member : members) {
      if (!member.running()) continue;
      auto status = member.node->status();
      if (!status) return Error{Errc::try_again, status.error().message};
      if (!status->settled) return api::not_settled(*status);
      if (agreed && agreed->epoch != status->epoch) {
        return Error{Errc::try_again, "the cluster has not settled: the nodes' maps differ"};
      }
      agreed = std::move(status);
    }
    if (!agreed) return agreed;
    // The others may not have noticed yet.
    for (const MemberStatus& listed : agreed->members) {
      const auto member = find(listed.name);
      if (!member || (*member)->running()) continue;
      return Error{Errc::try_again,
                   fmt::format("the cluster has not settled: {} is down", listed.name)};
    }
    return agreed;
  }

  /// As the first node sees it that is in touch with the others.
  Result<Status> status() {
    const auto found = std::ranges::find_if(members, in_touch);
    if (found == members.end()) return no_node_runs();
    auto seen = found->node->status();
    if (!seen) return Error{Errc::try_again, seen.error().message};
    return seen;
  }

  ClusterOptions options;
  std::deque<Member> members;
  std::optional<Client> client;
  Status last_settled;

 private:
  static bool in_touch(const Member& member) { return member.running() && !member.isolated; }
  static Error no_node_runs() { return {Errc::refused, "every node is stopped or isolated"}; }

  std::vector<std::string> seeds() const {
    std::vector<std::string> addresses;
    for (const Member& member : members) {
      if (in_touch(member)) addresses.push_back(member.node->address());
    }
    return addresses;
  }

  fs::path dir_;
  std::deque<Node> nodes_;  ///< The closed ones too, as a test may still refer to them.
  std::size_t last_number_ = 0;
};

Result<Cluster> Cluster::start(ClusterOptions options) {
  if (options.nodes == 0) return Error{Errc::invalid_argument, "a cluster needs a node"};
  auto dir = make_temporary_directory();
  if (!dir) return dir.error();
  Cluster cluster(std::make_unique<State>(std::move(options), std::move(*dir)));
  State& state = *cluster.state_;
  while (state.members.size() < state.options.nodes) {
    if (auto added = state.add({}); !added) return added.error();
  }
  auto settled = api::poll_status(state.options.timeout, [&] { return state.settled_status(); });
  if (!settled) return settled.error();
  state.last_settled = std::move(*settled);

  const NodeOptions& first = state.members.front().options;
  auto client =
      Client::connect(cluster.addresses(), {first.password, first.tls, state.options.timeout});
  if (!client) return client.error();
  state.client = std::move(*client);
  return cluster;
}

Cluster::Cluster(std::unique_ptr<State> state) : state_(std::move(state)) {}
Cluster::Cluster(Cluster&&) noexcept = default;
Cluster& Cluster::operator=(Cluster&&) noexcept = default;
Cluster::~Cluster() = default;

Client& Cluster::client() {
  return *state_->client;
}

Node& Cluster::node(std::string_view name) {
  const auto member = state_->find(name);
  if (!member) throw std::out_of_range(member.error().message);
  return *(*member)->node;
}

std::vector<std::string> Cluster::names() const {
  std::vector<std::string> names;
  for (const Member& member : state_->members) {
    if (member.running()) names.push_back(member.options.name);
  }
  return names;
}

std::vector<std::string> Cluster::addresses() const {
  std::vector<std::string> addresses;
  for (const Member& member : state_->members) {
    if (member.running()) addresses.push_back(member.node->address());
  }
  return addresses;
}

Result<std::string> Cluster::add_node(const Configure& configure) {
  return state_->add(configure);
}

Result<void> Cluster::drain(std::string_view name) {
  return state_->with_running(name, [&](Member& member) { return member.node->drain(name); });
}

Result<void> Cluster::leave(std::string_view name) {
  return state_->with_running(
      name, [this](Member& member) { return member.node->leave(state_->options.timeout); });
}

Result<void> Cluster::stop(std::string_view name) {
  return state_->with_running(name, [](Member& member) {
    member.node->close();
    return Result<void>();
  });
}

Result<void> Cluster::crash(std::string_view name) {
  return state_->with_running(name, [](Member& member) {
    Access::runtime(*member.node).crash();
    return Result<void>();
  });
}

Result<void> Cluster::restart(std::string_view name) {
  const auto member = state_->find(name);
  if (!member) return member.error();
  if (const auto ending = (*member)->ending(); ending && *ending) {
    return Error{Errc::refused, fmt::format("{} has left the cluster", name)};
  }
  (*member)->node->close();
  return state_->open(**member);
}

Result<void> Cluster::isolate(std::string_view name) {
  return state_->set_isolated(name, true);
}

Result<void> Cluster::heal(std::string_view name) {
  return state_->set_isolated(name, false);
}

Result<Report> Cluster::wait_until_settled() {
  auto settled =
      api::poll_status(state_->options.timeout, [this] { return state_->settled_status(); });
  if (!settled) return settled.error();
  // A node that has left by itself still has its port and its directory.
  for (const Member& member : state_->members) {
    if (!member.running()) member.node->close();
  }
  Report report = compare(state_->last_settled, std::move(*settled));
  state_->last_settled = report.status;
  return report;
}

Result<Status> Cluster::wait_until(const std::function<bool(const Status&)>& condition) {
  return api::poll_status(state_->options.timeout, [&]() -> Result<Status> {
    auto status = state_->status();
    if (!status || condition(*status)) return status;
    return Error{Errc::try_again, "the status did not meet the condition in time"};
  });
}

}  // namespace henge::testing
