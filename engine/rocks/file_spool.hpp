// A Spool in a file that has no name.
#pragma once

#include <filesystem>
#include <memory>

#include "engine/rocks/callbacks.hpp"

namespace henge::engine {

/// It reads on `thread`, which must outlive it, as must `callbacks`.
Result<std::unique_ptr<Spool>> make_file_spool(const std::filesystem::path& directory,
                                               TaskThread& thread, const Callbacks& callbacks);

}  // namespace henge::engine
