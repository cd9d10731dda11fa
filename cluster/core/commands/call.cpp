#include "cluster/core/commands/call.hpp"

namespace henge::cluster::commands {
namespace {

/// What a builder takes for an element, beyond the bytes that it counts.
constexpr std::size_t work_per_element = 64;

class NoReply final : public net::ReplyBuilder {
  void null() override {}
  void null_array() override {}
  void simple(std::string_view /*text*/) override {}
  void error(std::string_view /*text*/) override {}
  void integer(std::int64_t /*number*/) override {}
  void bulk(std::string_view /*bytes*/) override {}
  void array(std::size_t /*size*/) override {}
  void fail_array(std::string_view /*text*/) override {}
  std::size_t bytes() const override { return 0; }
};

}  // namespace

void Call::fail(std::string_view error) {
  static NoReply no_reply;
  reply_->error(error);
  reply_ = &no_reply;
  failed_ = true;
}

std::int64_t Call::at_least(std::size_t index, std::int64_t least, std::string_view error) {
  const auto number = net::parse_integer((*this)[index]);
  if (number && *number >= least) return *number;
  fail(error);
  return 0;
}

bool Call::has_room() {
  keys_.add_work(work_per_element);
  if (reply_->bytes() > max_reply_bytes)
    keys_.fail({Errc::invalid_argument, reply_too_large().substr(4)});
  return !keys_.abandoned();
}

}  // namespace henge::cluster::commands
