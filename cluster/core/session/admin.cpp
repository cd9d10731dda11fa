#include "cluster/core/session/admin.hpp"

#include <fmt/core.h>

#include <array>

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/map/etcd_settings.hpp"
#include "cluster/core/node/status_json.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/snapshot.hpp"
#include "net/codec.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using commands::quotable;
using commands::Verb;
using net::is_word;

/// The first round of one subcommand. Each method either replies or asks the job for something.
class Subcommand {
 public:
  /// `losses` is the operation's, and is filled in if they are to be the reply.
  Subcommand(Arguments arguments, Job& job, std::optional<Losses>& losses, std::string& reply)
      : arguments_(arguments),
        job_(job),
        core_(job.client().core),
        losses_(losses),
        reply_(reply) {}

  void start(Verb verb) {
    switch (verb) {
      case Verb::status:
        return net::write_bulk(reply_, status_to_json(core_.status()));
      case Verb::map:
        return map();
      case Verb::locate:
        return locate();
      case Verb::check:
        return check();
      case Verb::copies:
        return net::write_bulk(reply_, net::encoded(core_.inventory()));
      case Verb::dump:
        return dump();
      case Verb::page:
        return page();
      case Verb::leave:
        return leave();
      case Verb::remove:
        return remove();
      case Verb::set_weight:
        return change_weight();
      case Verb::set_replicas:
        return change_replicas();
      case Verb::set_keepers:
        return change_keepers();
      case Verb::keeper:
        return keeper();
      default:
        return fence();
    }
  }

 private:
  void map() {
    if (arguments_.size() == 3 && is_word(arguments_[2], "full")) {
      return net::write_bulk(reply_, encode_map(core_.map()));
    }
    if (arguments_.size() > 2) return fail(commands::syntax_error);
    job_.client().routes_by_map = true;
    net::write_bulk(reply_, encode_map_for_clients(core_.map()));
  }

  void locate() {
    if (arguments_[2].size() > net::max_key_bytes) return fail(commands::key_too_long());
    const ClusterMap& map = core_.map();
    const Partition partition = partition_of(arguments_[2], job_.client().gateway->partitions());
    const Assignment& holders = map[partition];
    net::write_array(reply_, 2 + holders.secondaries.size());
    net::write_integer(reply_, raw(partition));
    net::write_bulk(reply_, map.name_of(holders.primary));
    for (const MemberId secondary : holders.secondaries)
      net::write_bulk(reply_, map.name_of(secondary));
  }

  void check() {
    const bool repair = arguments_.size() == 4 && is_word(arguments_[3], "repair");
    if (arguments_.size() > 3 && !repair) return fail(commands::syntax_error);
    if (const auto asked = partition(2)) job_.ask(*asked, Access::check, arguments_);
  }

  void dump() {
    if (const auto asked = partition(2)) {
      job_.ask(*asked, Access::scan, std::array{commands::dump_command, arguments_[3]});
    }
  }

  void page() {
    const bool keep_only = arguments_.size() == 6 && is_word(arguments_[5], "keep");
    if (arguments_.size() > 5 && !keep_only) return fail(commands::syntax_error);
    const auto id = member(2);
    if (const auto asked = id ? partition(3) : std::nullopt) {
      const PendingReply answer = job_.await_any();
      job_.client().services.queries.ask(*id, SnapshotPage{*asked, arguments_[4], keep_only},
                                         *answer.caller, answer.ticket);
    }
  }

  void leave() {
    if (const auto id = member(2)) {
      core_.change([id](ClusterMap& map) { return start_leaving(map, *id); }, job_.expect());
    }
  }

  void remove() {
    Arguments rest = arguments_.subspan(3);
    const auto take = [&](std::string_view word) {
      const bool given = !rest.empty() && is_word(rest.front(), word);
      if (given) rest = rest.subspan(1);
      return given;
    };
    const Core::Removal removal{.accept_loss = take("accept-loss"), .dry_run = take("dry-run")};
    const bool list_losses = removal.dry_run || take("losses");
    if (!rest.empty()) return fail(commands::syntax_error);
    const auto id = member(2);
    if (!id) return;
    core_.remove(
        *id, removal,
        [&losses = losses_, list_losses, done = job_.expect()](const Result<Losses>& removed) {
          if (!removed) return done(removed.error());
          if (list_losses) losses = *removed;
          done({});
        });
  }

  void change_weight() {
    const auto id = member(2);
    if (const auto weight = id ? number<double>(3) : std::nullopt) {
      core_.change([=](ClusterMap& map) { return set_weight(map, *id, *weight); }, job_.expect());
    }
  }

  void change_replicas() {
    if (const auto count = number<std::uint32_t>(2)) {
      core_.change([count](ClusterMap& map) { return set_replicas(map, *count); }, job_.expect());
    }
  }

  void change_keepers() {
    if (const auto count = number<std::uint32_t>(2)) core_.set_keepers(*count, job_.expect());
  }

  void keeper() {
    if (is_word(arguments_[2], "move") && arguments_.size() == 4) {
      if (const auto id = member(3)) core_.move_keeper(*id, job_.expect());
      return;
    }
    if (!is_word(arguments_[2], "to-etcd") || arguments_.size() < 5) {
      return fail(commands::syntax_error);
    }
    EtcdSettings etcd{{arguments_.begin() + 4, arguments_.end()}, std::string(arguments_[3])};
    if (const auto valid = check_etcd_settings(etcd); !valid) {
      return fail("ERR " + valid.error().message);
    }
    core_.move_to_etcd(std::move(etcd), job_.expect());
  }

  void fence() {
    if (const auto generation = number<std::uint64_t>(2)) {
      core_.fence(Generation{*generation}, job_.expect());
    }
  }

  // These reply with the error if the argument is none.

  std::optional<MemberId> member(std::size_t index) {
    if (const Member* found = core_.map().find(arguments_[index])) return found->id;
    fail(fmt::format("ERR no member is named '{}'", quotable(arguments_[index])));
    return std::nullopt;
  }

  std::optional<Partition> partition(std::size_t index) {
    const auto asked = number<std::uint32_t>(index);
    if (!asked) return std::nullopt;
    const std::uint32_t partitions = core_.map().settings.partitions;
    if (*asked < partitions) return Partition{*asked};
    fail(fmt::format("ERR the partitions are numbered from 0 to {}", partitions - 1));
    return std::nullopt;
  }

  template <class Number>
  std::optional<Number> number(std::size_t index) {
    const auto value = net::parse_number<Number>(arguments_[index]);
    if (!value) fail(std::is_integral_v<Number> ? commands::not_an_integer : commands::not_a_float);
    return value;
  }

  void fail(std::string_view error) { net::write_error(reply_, error); }

  Arguments arguments_;
  Job& job_;
  Core& core_;
  std::optional<Losses>& losses_;
  std::string& reply_;
};

class AdminOperation final : public Operation {
 public:
  AdminOperation(Verb verb, Arguments arguments) : verb_(verb), arguments_(arguments) {}

  void advance(Answers answers, Job& job, std::string& reply) override {
    if (answers.empty()) return Subcommand(arguments_, job, losses_, reply).start(verb_);
    if (verb_ == Verb::fence) return net::write_bulk(reply, encode_map(job.client().core.map()));
    if (!losses_) {
      reply.append(answers[0]);
      return;
    }
    net::write_array(reply, losses_->size());
    for (const PartitionLoss& loss : *losses_) {
      net::write_array(reply, 3);
      net::write_integer(reply, loss.partition);
      net::write_bulk(reply, loss_kinds.at(raw(loss.kind)));
      net::write_bulk(reply, loss.holder);
    }
  }

 private:
  Verb verb_;
  Arguments arguments_;  ///< For the first round only.
  std::optional<Losses> losses_;
};

}  // namespace

std::unique_ptr<Operation> admin_operation(const commands::Command& command, Arguments arguments) {
  if (command.verb == Verb::snapshot) return snapshot_operation();
  return std::make_unique<AdminOperation>(command.verb, arguments);
}

}  // namespace henge::cluster::session
