// A Henge cluster, as the source of an export.
#pragma once

#include "cluster/api/channel.hpp"
#include "tools/cli/sources/key_reader.hpp"

namespace henge::cli {

/// A key's value and its expiry are read in one transaction.
class HengeSource final : public KeySource {
 public:
  explicit HengeSource(api::Channel& channel) : channel_(channel) {}

  std::vector<net::Reply> ask(std::uint8_t database, const std::vector<Command>& commands,
                              std::size_t key_at) override;
  std::vector<Read> read(std::uint8_t database, const std::vector<Command>& commands) override;

 private:
  api::Channel& channel_;
};

}  // namespace henge::cli
