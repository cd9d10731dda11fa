// A cluster's status as text for a person.
#pragma once

#include <limits>
#include <string>

#include "cluster/api/settling.hpp"
#include "henge/status.hpp"
#include "tools/cli/display/terminal.hpp"

namespace henge::cli {

using api::unsettled_because;

Style style_of(MemberState state);

/// A heading, the members, and any moves and outages.
std::string render_status(const Status& status);
/// A legend, and one character for each partition, by its primary. Where they would not fit in
/// that many columns and rows, each stands for several.
std::string render_partitions(const Status& status, std::size_t columns,
                              std::size_t rows = std::numeric_limits<std::size_t>::max());

/// What a removal or a recovery has given up, or in a dry run would.
std::string render_losses(const std::vector<PartitionLoss>& losses, bool dry_run);

}  // namespace henge::cli
