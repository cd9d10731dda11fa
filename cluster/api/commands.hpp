// Commands that own their arguments, built up one by one for a pipeline.
#pragma once

#include <array>
#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "cluster/api/channel.hpp"
#include "henge/store.hpp"

namespace henge::api {

/// Keeps the sum with any clock's time within 64 bits, so that a node never refuses it.
inline constexpr std::chrono::milliseconds longest_life = std::chrono::milliseconds::max() / 2;

class Commands {
 public:
  void add(net::Arguments command);
  void add(std::initializer_list<std::string_view> command) {
    add(net::Arguments(command.begin(), command.size()));
  }
  void clear();

  std::size_t size() const { return argument_counts_.size(); }
  std::size_t bytes() const { return bytes_.size(); }

  /// As Channel::run(), with these as the pipeline's commands.
  Result<std::vector<net::Reply>> run(Channel& channel, Pipeline pipeline) const;
  /// Runs them all between MULTI and EXEC, and gives their replies. Each has its key first.
  Result<std::vector<net::Reply>> run_atomically(Channel& channel, std::uint8_t database = 0) const;

 private:
  /// Appends the commands, which point into `arguments`.
  void view(std::vector<std::string_view>& arguments, std::vector<net::Arguments>& commands) const;

  std::string bytes_;
  std::vector<std::size_t> argument_sizes_;
  std::vector<std::size_t> argument_counts_;
};

/// A SET with its options. It copies no argument.
class SetCommand {
 public:
  SetCommand(std::string_view key, std::string_view value, Expiry expiry,
             std::initializer_list<std::string_view> condition = {});
  SetCommand(const SetCommand&) = delete;
  SetCommand& operator=(const SetCommand&) = delete;

  net::Arguments arguments() const { return {arguments_.data(), size_}; }
  /// Whether it wrote.
  Result<bool> run(Channel& channel) const;

 private:
  std::string time_;
  std::array<std::string_view, 7> arguments_;
  std::size_t size_ = 0;
};

/// Runs a write whose reply is 1 or 0.
Result<bool> write_and_tell(Channel& channel, std::initializer_list<std::string_view> command);

/// Takes the bytes of a reply that has any.
std::optional<std::string> value_of(net::Reply& reply);
Result<std::uint64_t> count_of(const Result<net::Reply>& reply);

/// Each key's value and expiry as they were together, or nothing for a missing key. With
/// `allows_wrong_type` a collection counts as missing.
Result<std::vector<std::optional<Entry>>> read_entries(Channel& channel,
                                                       std::span<const std::string> keys,
                                                       bool allows_wrong_type);

}  // namespace henge::api
