#include "cluster/core/keyspace/partitioning.hpp"

#include <boost/crc.hpp>

namespace henge::cluster {

std::uint32_t slot_of(std::string_view key) {
  const std::string_view part = hashed_part(key);
  boost::crc_xmodem_t checksum;
  checksum.process_bytes(part.data(), part.size());
  return checksum.checksum() % slot_count;
}

}  // namespace henge::cluster
