#include "cluster/backup/checksum.hpp"

#include <xxhash.h>

#include <cerrno>
#include <fstream>

#include "engine/rocks/file.hpp"

namespace henge::backup {

Checksum::Checksum() : state_(XXH3_createState(), XXH3_freeState) {
  XXH3_64bits_reset(state_.get());
}

void Checksum::add(std::string_view bytes) {
  XXH3_64bits_update(state_.get(), bytes.data(), bytes.size());
  bytes_ += bytes.size();
}

FileSum Checksum::sum() const {
  return {bytes_, XXH3_64bits_digest(state_.get())};
}

Result<FileSum> sum_file(const std::filesystem::path& path) {
  std::string chunk(std::size_t{1} << 20, '\0');
  Checksum checksum;
  std::ifstream file(path, std::ios::binary);
  while (file.read(chunk.data(), std::ssize(chunk)).gcount() > 0) {
    checksum.add(std::string_view(chunk).substr(0, file.gcount()));
  }
  if (!file.eof()) return engine::file_error("read", path, {errno, std::generic_category()});
  return checksum.sum();
}

}  // namespace henge::backup
