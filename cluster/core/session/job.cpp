#include "cluster/core/session/job.hpp"

#include <fmt/core.h>

#include <utility>

#include "cluster/core/commands/errors.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster::session {
namespace {

// A ticket is the answer's index, with these bits.
constexpr std::uint64_t write_bit = std::uint64_t{1} << 63;
constexpr std::uint64_t any_bit = write_bit >> 1;
constexpr std::uint64_t vital_bit = any_bit >> 1;

constexpr std::string_view uncertain_reply = "-UNCERTAIN";

std::string_view class_of(Errc code) {
  if (code == Errc::try_again || code == Errc::closed) return "TRYAGAIN";
  return code == Errc::uncertain ? "UNCERTAIN" : "ERR";
}

}  // namespace

bool Job::advance() {
  while (failure_.empty()) {
    auto answers = std::exchange(answers_, {});
    const HeldMemory held = std::move(held_);
    advancing_ = true;
    operation_->advance(answers, *this, reply_);
    advancing_ = false;
    if (waiting()) return false;
    if (!has_asked() && failure_.empty()) return true;
  }
  reply_ = failure_;
  if (may_have_written_ && !failure_.starts_with(uncertain_reply)) {
    reply_ = fmt::format("{} the command may have been applied in part: {}", uncertain_reply,
                         std::string_view(failure_).substr(failure_.find(' ') + 1));
  }
  return true;
}

void Job::ask(Partition partition, Access access, Arguments arguments, bool writes) {
  if (!failure_.empty()) return;
  client_.gateway->submit({partition, access, resp3_, arguments, nullptr, {}, database_}, *this,
                          await_answer(writes ? write_bit : 0));
}

PendingReply Job::await_any(bool vital) {
  return {this, await_answer(any_bit | (vital ? vital_bit : 0))};
}

Core::Done Job::expect() {
  return [this, ticket = await_answer(0)](const Result<void>& result) {
    std::string reply;
    if (result) {
      net::write_ok(reply);
    } else {
      const Error& error = result.error();
      net::write_error(reply, fmt::format("{} {}", class_of(error.code), error.message));
    }
    answer(ticket, reply);
  };
}

std::uint64_t Job::await_answer(std::uint64_t flags) {
  ++awaited_;
  answers_.emplace_back();
  return (answers_.size() - 1) | flags;
}

void Job::answer(std::uint64_t ticket, std::string_view reply) {
  const bool is_error = reply.starts_with('-');
  if ((ticket & write_bit) != 0 && (!is_error || reply.starts_with(uncertain_reply))) {
    may_have_written_ = true;
  }
  const bool fits = !client_.ended && ((ticket & vital_bit) != 0 ||
                                       held_.bytes() + reply.size() <= commands::max_reply_bytes);
  const bool takes_errors = (ticket & any_bit) != 0;
  if (failure_.empty()) {
    std::string& place =
        takes_errors || (fits && !is_error) ? answers_[ticket % vital_bit] : failure_;
    place = fits ? std::string(reply) : net::error_reply(commands::reply_too_large());
    held_.set(client_, held_.bytes() + place.size());
  }
  if (--awaited_ == 0 && !advancing_) client_.job_ready();
}

}  // namespace henge::cluster::session
