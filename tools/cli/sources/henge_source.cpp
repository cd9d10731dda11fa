#include "tools/cli/sources/henge_source.hpp"

#include "cluster/api/commands.hpp"
#include "tools/cli/display/errors.hpp"

namespace henge::cli {
namespace {

std::vector<std::string_view> arguments_of(const Command& command) {
  return {command.begin(), command.end()};
}

}  // namespace

std::vector<net::Reply> HengeSource::ask(std::uint8_t database,
                                         const std::vector<Command>& commands, std::size_t key_at) {
  if (commands.empty()) return {};
  api::Commands pipeline;
  for (const Command& command : commands) pipeline.add(arguments_of(command));
  auto replies = pipeline.run(channel_, {.intent = api::Intent::read_key,
                                         .key_at = key_at,
                                         .allows_wrong_type = true,
                                         .database = database});
  // XINFO, which is sent alone, takes a stream that has just gone for an error.
  if (!replies && replies.error().message == "no such key") return {net::Reply()};
  return std::move(replies).value();
}

std::vector<KeySource::Read> HengeSource::read(std::uint8_t database,
                                               const std::vector<Command>& commands) {
  api::Commands pipeline;
  for (const Command& command : commands) {
    pipeline.add({"MULTI"});
    pipeline.add(arguments_of(command));
    pipeline.add({"PEXPIRETIME", command[1]});
    pipeline.add({"EXEC"});
  }
  auto replies = pipeline.run(channel_, {.intent = api::Intent::read_key,
                                         .unit_size = 4,
                                         .allows_wrong_type = true,
                                         .database = database});
  std::vector<Read> reads;
  for (net::Reply& reply : replies.value()) {
    if (reply.kind == net::Reply::Kind::error) {
      reads.push_back({std::move(reply)});
    } else if (reply.elements.size() == 2) {
      reads.push_back(with_expiry(std::move(reply.elements[0]), reply.elements[1].integer));
    } else {
      fail("a node's reply to EXEC is malformed");
    }
  }
  return reads;
}

}  // namespace henge::cli
