// The size and XXH3-64 of a stream of bytes or of a file.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string_view>

#include "henge/result.hpp"

struct XXH3_state_s;

namespace henge::backup {

struct FileSum {
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;

  bool operator==(const FileSum&) const = default;
};

class Checksum {
 public:
  Checksum();

  void add(std::string_view bytes);
  FileSum sum() const;

 private:
  std::shared_ptr<XXH3_state_s> state_;
  std::uint64_t bytes_ = 0;
};

Result<FileSum> sum_file(const std::filesystem::path& path);

}  // namespace henge::backup
