#include "cluster/core/session/snapshot.hpp"

#include <array>

#include "cluster/core/services/services.hpp"
#include "net/codec.hpp"

namespace henge::cluster::session {
namespace {

class SnapshotOperation final : public Operation {
 public:
  void advance(Answers answers, Job& job, std::string& reply) override {
    Services& services = job.client().services;
    if (answers.empty()) {
      // No write is to wait for a partition that is known not to answer.
      if (const auto unavailable = job.client().core.status().unavailable; !unavailable.empty()) {
        return net::write_error(
            reply, fmt::format("TRYAGAIN partition {}: it waits for {}, which is down",
                               unavailable.front().partition, unavailable.front().waits_for));
      }
      step_ = {.kind = Step::Kind::freeze,
               .holder = services.shared.new_id(),
               .patience = services.view.config.failure_timeout / 2};
      net::write_array(snapshots_, services.view.partitions.count);
      return ask_all(job, Access::read);
    }
    for (const std::string& answer : answers) {
      const auto vote = answer.starts_with('-') ? std::nullopt : net::decoded<StepReply>(answer);
      if (error_.empty() && answer.starts_with('-')) error_ = answer;
      if (error_.empty() && (!vote || vote->verdict != StepReply::Verdict::yes)) {
        error_ = net::error_reply("TRYAGAIN a partition moved, or was too slow to stop");
      }
      if (!error_.empty() || step_.kind != Step::Kind::freeze) continue;
      net::write_array(snapshots_, 2);
      net::write_bulk(snapshots_, services.view.map.name_of(MemberId{vote->member}));
      net::write_bulk(snapshots_, vote->reply);
    }
    if (std::exchange(step_.kind, Step::Kind::thaw) == Step::Kind::freeze)
      return ask_all(job, Access::resolve);
    reply.append(error_.empty() ? snapshots_ : error_);
  }

 private:
  void ask_all(Job& job, Access access) const {
    const std::string step = net::encoded(step_);
    for (std::uint32_t number = 0; number < job.client().gateway->partitions().count; ++number) {
      const PendingReply answer = job.await_any();
      job.client().gateway->submit(
          {Partition{number}, access, false, std::array<std::string_view, 2>{step_command, step}},
          *answer.caller, answer.ticket);
    }
  }

  Step step_;
  std::string snapshots_;
  std::string error_;
};

}  // namespace

std::unique_ptr<Operation> snapshot_operation() {
  return std::make_unique<SnapshotOperation>();
}

}  // namespace henge::cluster::session
