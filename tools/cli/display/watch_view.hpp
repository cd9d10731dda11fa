// A cluster's status on one screen, for `henge status --watch`.
#pragma once

#include <string>

#include "henge/status.hpp"

namespace henge::cli {

/// It has no more lines or columns than that, and no line feed at its end. What does not fit is
/// left out, and the members that are not up and the warnings are the last to go.
std::string render_screen(const Status& status, std::size_t columns, std::size_t rows);

}  // namespace henge::cli
