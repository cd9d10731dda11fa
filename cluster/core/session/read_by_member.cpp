#include "cluster/core/session/read_by_member.hpp"

#include <algorithm>

#include "net/codec.hpp"

namespace henge::cluster::session {
namespace {

constexpr std::size_t max_keys = 256;

}  // namespace

bool ReadByMember::suits(const commands::Command& command, const Request& request) {
  return request.access == Access::read && command.merge != commands::Merge::never &&
         request.arguments.size() <= 1 + max_keys;
}

ReadByMember::ReadByMember(ClientState& client, const commands::Command& command,
                           const Request& request)
    : client_(client), command_(command), request_(request) {
  ++client_.services.coordinators;
}

ReadByMember::~ReadByMember() {
  --client_.services.coordinators;
}

void ReadByMember::advance(Answers answers, Job& job, std::string& reply) {
  if (coordinator_) return coordinator_->advance(answers, job, reply);
  if (!split_) return ask(job);
  const bool holds = answers_.empty()
                         ? validate(answers, job)
                         : std::ranges::count(answers, ":1\r\n") == std::ssize(answers);
  if (!holds) {
    coordinator_ = std::make_unique<Coordinator>(client_, command_, *request_,
                                                 Coordination{.may_be_local = false});
    return coordinator_->advance({}, job, reply);
  }
  if (job.has_asked()) return;
  ++client_.services.shared.counters.commits;
  split_->merge(replies_, reply);
}

void ReadByMember::ask(Job& job) {
  Services& services = client_.services;
  const ClusterMap& map = services.view.map;
  // The first partition that is met of each member stands for all of them.
  std::vector<Partition> firsts;
  const auto piece_of = [&](std::string_view key) {
    const Partition partition = partition_of(key, services.view.partitions);
    const auto first = std::ranges::find(firsts, map[partition].primary,
                                         [&](Partition each) { return map[each].primary; });
    return first != firsts.end() ? *first : firsts.emplace_back(partition);
  };
  const auto send = [&](Partition first, Arguments piece) {
    members_.push_back(map[first].primary);
    const PendingReply answer = job.await_any();
    services.queries.ask(
        members_.back(),
        MemberRead{request_->resp3, request_->database, {piece.begin(), piece.end()}},
        *answer.caller, answer.ticket);
  };
  split_.emplace(command_, request_->arguments, std::ref(piece_of), std::ref(send));
}

/// All reads came before all validations, so at some moment between them every value was current.
/// This node has read before it sent anything. So if only one other has read, the moment at which
/// it did will do, and it need not be asked again.
bool ReadByMember::validate(Answers answers, Job& job) {
  answers_.assign(std::move_iterator(answers.begin()), std::move_iterator(answers.end()));
  std::vector<Validation> validations;
  for (const std::string& answer : answers_) {
    auto outcome = net::decoded<MemberReadReply>(answer);
    if (!outcome || !outcome->ran) return false;
    replies_.push_back(outcome->reply);
    validations.push_back({0, std::move(outcome->parts)});
  }
  const MemberId self = client_.services.view.self;
  const auto others = std::ssize(members_) - std::ranges::count(members_, self);
  for (std::size_t i = 0; i < members_.size(); ++i) {
    if (others <= (members_[i] == self ? 0 : 1)) continue;
    const PendingReply answer = job.await_any();
    client_.services.queries.ask(members_[i], std::move(validations[i]), *answer.caller,
                                 answer.ticket);
  }
  return true;
}

}  // namespace henge::cluster::session
