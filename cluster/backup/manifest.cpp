#include "cluster/backup/manifest.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <xxhash.h>

#include <cerrno>
#include <fstream>
#include <sstream>

#include "engine/rocks/file.hpp"

namespace henge::backup {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view manifest_name = "MANIFEST";
constexpr std::size_t max_manifest_bytes = std::size_t{2} << 20;

std::string render(const Manifest& manifest) {
  std::string text = fmt::format("henge-backup {}\ncluster {}\nstarted {}\n", manifest.format,
                                 manifest.cluster, manifest.started_at_ms);
  for (std::size_t number = 0; const auto& [position, keys, file, nodes] : manifest.partitions) {
    text += fmt::format("partition {} {} {} {} {} {:016x}", number++, raw(position.term),
                        raw(position.index), keys, file.bytes, file.checksum);
    text += manifest.format == first_format ? "\n" : fmt::format(" {}\n", nodes);
  }
  return text + fmt::format("checksum {:016x}\n", XXH3_64bits(text.data(), text.size()));
}

/// It makes something of any text. Only a whole manifest is rendered as the same text again.
Manifest parse(std::istream& in) {
  Manifest manifest;
  std::string word;
  in >> word >> manifest.format >> word >> manifest.cluster >> word >> manifest.started_at_ms;
  while (in >> word && word == "partition") {
    Manifest::Part& part = manifest.partitions.emplace_back();
    std::uint64_t term = 0;
    std::uint64_t index = 0;
    in >> word >> std::dec >> term >> index >> part.keys >> part.file.bytes >> std::hex >>
        part.file.checksum;
    if (manifest.format != first_format) in >> std::dec >> part.nodes;
    part.position = {Term{term}, Index{index}};
  }
  return manifest;
}

}  // namespace

std::uint64_t Manifest::keys() const {
  std::uint64_t sum = 0;
  for (const Part& part : partitions) sum += part.keys;
  return sum;
}

std::uint64_t Manifest::bytes() const {
  std::uint64_t sum = 0;
  for (const Part& part : partitions) sum += part.file.bytes;
  return sum;
}

fs::path table_path(const fs::path& dir, std::size_t partition) {
  return dir / fmt::format("{:04}.sst", partition);
}

Result<void> write_manifest(const fs::path& dir, const Manifest& manifest) {
  // The table files' names are durable first. A manifest that is cut short fails its checksum.
  if (auto synced = engine::sync_path(dir); !synced) return synced;
  auto file = engine::File::open(dir / manifest_name, O_WRONLY | O_CREAT | O_EXCL);
  if (!file) return file.error();
  auto written = file->write(render(manifest));
  if (written) written = file->sync();
  if (written) written = engine::sync_path(dir);
  std::error_code ignored;
  if (!written) fs::remove(dir / manifest_name, ignored);
  return written;
}

Result<Manifest> read_manifest(const fs::path& dir) {
  const fs::path path = dir / manifest_name;
  if (std::error_code error; fs::is_directory(dir, error) && !fs::exists(path, error) && !error) {
    return Error{Errc::corruption,
                 fmt::format("{} has no {}: it is no backup, or an unfinished one", dir.string(),
                             manifest_name)};
  }
  std::ifstream file(path, std::ios::binary);
  std::string text(max_manifest_bytes, '\0');
  file.read(text.data(), std::ssize(text));
  if (!file.is_open() || file.bad()) {
    return engine::file_error("read", path, {errno, std::generic_category()});
  }
  text.resize(file.gcount());

  std::istringstream in(text);
  in.imbue(std::locale::classic());
  Manifest manifest = parse(in);
  if (text.starts_with("henge-backup ") && manifest.format > newest_format) {
    return Error{Errc::refused,
                 fmt::format("the backup has format {}, and this version reads up to {}",
                             manifest.format, newest_format)};
  }
  if (render(manifest) != text) return Error{Errc::corruption, path.string() + " is damaged"};
  return manifest;
}

}  // namespace henge::backup
