#include "engine/rocks/file_spool.hpp"

#include <fcntl.h>

#include "engine/rocks/file.hpp"

namespace henge::engine {
namespace {

class FileSpool final : public Spool {
 public:
  FileSpool(File writer, File reader, TaskThread& thread, const Callbacks& callbacks)
      : files_(std::make_shared<Files>(Files{std::move(writer), std::move(reader)})),
        thread_(thread),
        callbacks_(callbacks) {}

  /// Closing a large file takes a while.
  ~FileSpool() override {
    thread_.post([last = std::move(files_)] {});
  }

  Result<void> append(std::string_view bytes) override { return files_->writer.write(bytes); }

  void read(std::uint64_t offset, std::size_t size, Storage::Done<std::string> done) override {
    thread_.post([=, files = files_, &callbacks = callbacks_, done = std::move(done)]() mutable {
      std::string bytes(size, '\0');
      auto outcome = files->reader.seek(offset);
      if (outcome) outcome = files->reader.read(bytes);
      callbacks.finish(std::move(done),
                       outcome ? Result<std::string>(std::move(bytes)) : outcome.error());
    });
  }

 private:
  struct Files {
    File writer;
    File reader;
  };

  std::shared_ptr<Files> files_;
  TaskThread& thread_;
  const Callbacks& callbacks_;
};

}  // namespace

Result<std::unique_ptr<Spool>> make_file_spool(const std::filesystem::path& directory,
                                               TaskThread& thread, const Callbacks& callbacks) {
  const std::filesystem::path path = directory / "spool";
  auto writer = File::open(path, O_WRONLY | O_CREAT | O_TRUNC);
  if (!writer) return writer.error();
  auto reader = File::open(path, O_RDONLY);
  std::error_code ignored;  // The next start empties the directory.
  std::filesystem::remove(path, ignored);
  if (!reader) return reader.error();
  return std::make_unique<FileSpool>(std::move(*writer), std::move(*reader), thread, callbacks);
}

}  // namespace henge::engine
