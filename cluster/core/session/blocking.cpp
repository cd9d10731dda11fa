#include "cluster/core/session/blocking.hpp"

#include <algorithm>
#include <array>
#include <deque>

#include "cluster/core/commands/elements.hpp"
#include "cluster/core/commands/streams.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/stored_request.hpp"
#include "net/codec.hpp"

namespace henge::cluster::session {
namespace {

using commands::Command;
using namespace std::chrono_literals;

/// It tells the primaries again this often, in case one has lost it in some way that shows no sign.
constexpr Duration renewal_interval = 10s;
constexpr std::chrono::milliseconds longest_timeout = std::chrono::years(100);

bool is_null(std::string_view reply) {
  return reply == "*-1\r\n" || reply == "$-1\r\n" || reply == "_\r\n";
}

class BlockingOperation final : public Operation {
 public:
  BlockingOperation(ClientState& client, const Command& command, const Request& request)
      : client_(client),
        services_(client.services),
        command_(command),
        request_(request),
        arguments_(request_->arguments.begin(), request_->arguments.end()),
        holder_(services_.shared.new_id()),
        since_(services_.resolver.new_id()),
        started_at_(services_.view.now) {
    services_.alarms.open(holder_);
  }

  ~BlockingOperation() override {
    services_.alarms.close(holder_);
    if (waits_.empty()) return;
    client_.waits_for_key = false;
    for (auto& [partition, wait] : waits_) {
      wait.step.kind = Step::Kind::stop_waiting;
      services_.resolver.send_later(partition, wait.step);
    }
  }

  void advance(Answers answers, Job& job, std::string& reply) override {
    if (stage_ == Stage::start) return begin_try(job, reply);
    if (stage_ == Stage::trying) return go_on_trying(answers, job, reply);
    const bool failed =
        std::ranges::any_of(answers, [](const std::string& each) { return each.starts_with('-'); });
    if (failed && stage_ == Stage::sleeping) return static_cast<void>(reply.append(answers[0]));
    if (failed) renew_at_ = services_.view.now + services_.view.config.heartbeat_interval();
    wait(job, reply);
  }

  void interrupt() override { services_.alarms.ring(holder_); }

 private:
  enum class Stage : std::uint8_t { start, trying, registering, sleeping };

  struct Wait {
    Step step;
    Term term{};
  };

  bool is_stream() const { return command_.blocking.type == engine::RecordType::stream; }

  void begin_try(Job& job, std::string& reply) {
    const bool is_first = stage_ == Stage::start;
    const Command& command =
        is_first && is_stream() ? *commands::find_command(commands::first_xread_command) : command_;
    arguments_[0] = command.name;
    Request request = *request_;
    request.arguments = arguments_;
    attempt_ = keyed_operation(client_, command, request,
                               {.holder = is_first || is_stream() ? 0 : holder_});
    stage_ = Stage::trying;
    found_.clear();
    go_on_trying({}, job, reply);
  }

  void go_on_trying(Answers answers, Job& job, std::string& reply) {
    attempt_->advance(answers, job, found_);
    if (job.has_asked()) return;
    attempt_.reset();
    const bool is_first = waits_.empty();
    const bool is_passing_fault = !is_first && found_.starts_with("-TRYAGAIN");
    if (!is_null(found_) && !found_.starts_with('+') && !is_passing_fault) {
      reply = std::move(found_);
      return;
    }
    if (is_first) list_waits();
    renew_at_ =
        services_.view.now + (is_passing_fault ? services_.view.config.heartbeat_interval() : 0s);
    wait(job, reply);
  }

  /// The first try has shown that the arguments are sound.
  void list_waits() {
    const int at = command_.blocking.timeout_at;
    const auto timeout =
        is_stream()
            ? commands::xread_timeout(arguments_).value()
            : commands::parse_timeout(arguments_[at < 0 ? arguments_.size() + at : at]).value();
    deadline_ =
        started_at_ + (timeout == 0ms ? longest_timeout : std::min(timeout, longest_timeout));

    std::vector<std::string_view> keys;
    command_.for_each_key(arguments_, [&](std::string_view key) { keys.push_back(key); });
    // The second key of a move is where the element goes.
    if (command_.access == Access::write) keys.resize(1);
    std::string_view ids = std::string_view(found_).substr(1);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      AwaitedKey awaited{keys[i], request_->database, command_.blocking.type};
      if (is_stream()) {
        const std::string& id = kept_.emplace_back(ids.substr(0, ids.find(' ')));
        ids.remove_prefix(std::min(id.size() + 1, ids.size()));
        arguments_[arguments_.size() - keys.size() + i] = id;
        awaited.after = kept_.emplace_back(commands::parse_stream_id(id).value_or(""));
      }
      const Step step{.kind = Step::Kind::await,
                      .holder = holder_,
                      .id = since_,
                      .member = raw(services_.view.self)};
      waits_.try_emplace(partition_of(keys[i], services_.view.partitions), Wait{step})
          .first->second.step.awaited.push_back(awaited);
    }
    client_.waits_for_key = true;
  }

  void wait(Job& job, std::string& reply) {
    const View& view = services_.view;
    if (client_.input_ended) return net::write_null_array(reply, request_->resp3);
    if (services_.alarms.take_woken(holder_)) return begin_try(job, reply);
    if (view.now >= deadline_) return net::write_null_array(reply, request_->resp3);
    const bool moved = std::ranges::any_of(
        waits_, [&](const auto& entry) { return view.map[entry.first].term != entry.second.term; });
    if (moved || view.now >= renew_at_ || link_changes_ != services_.alarms.link_changes())
      return register_waits(job);
    stage_ = Stage::sleeping;
    PendingReply answer = job.await_any();
    answer.deadline = std::min(deadline_, renew_at_);
    services_.alarms.sleep(holder_, answer);
  }

  void register_waits(Job& job) {
    // The end of the last try must not undo the claim that a primary may now give this client.
    services_.resolver.advance();
    stage_ = Stage::registering;
    renew_at_ = services_.view.now + renewal_interval;
    link_changes_ = services_.alarms.link_changes();
    for (auto& [partition, wait] : waits_) {
      wait.term = services_.view.map[partition].term;
      const std::string step = net::encoded(wait.step);
      const PendingReply answer = job.await_any();
      client_.gateway->submit(
          {partition, Access::resolve, false, std::array<std::string_view, 2>{step_command, step}},
          *answer.caller, answer.ticket);
    }
  }

  ClientState& client_;
  Services& services_;
  const Command& command_;
  const StoredRequest request_;
  std::vector<std::string_view> arguments_;
  std::deque<std::string> kept_;
  const std::uint64_t holder_;
  const TransactionId since_;
  const Instant started_at_;

  Stage stage_ = Stage::start;
  std::unique_ptr<Operation> attempt_;
  std::string found_;
  std::map<Partition, Wait> waits_;
  Instant deadline_;
  Instant renew_at_;
  std::uint64_t link_changes_ = 0;
};

}  // namespace

std::unique_ptr<Operation> blocking_operation(ClientState& client, const Command& command,
                                              const Request& request) {
  return std::make_unique<BlockingOperation>(client, command, request);
}

}  // namespace henge::cluster::session
