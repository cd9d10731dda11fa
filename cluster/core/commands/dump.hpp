// One page of a partition's keys and values, all of whose pages show one position in its log. It is
// part of the peer protocol: the request is `_dump cursor`, with Access::scan, and the reply is
// that of HENGE DUMP.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "cluster/core/commands/scan_page.hpp"

namespace henge::cluster::commands {

inline constexpr std::string_view dump_command = "_dump";
/// The cursor before the first page, and after the last.
inline constexpr std::string_view outer_cursor = "0";

/// What a page has for each entry.
enum class DumpForm : std::uint8_t {
  strings,  ///< A key, its value and its expiry. Any other kind of key is an error.
  records,  ///< A key, its record and its hash, for collections' nodes too.
};

/// The places in a reply, after which come the entries.
enum DumpField : std::uint8_t { dump_cursor, dump_term, dump_index, dump_entries };
inline constexpr std::size_t fields_per_entry = 3;
inline constexpr std::int64_t no_expiry = -1;

Result<std::shared_ptr<PageScan>> start_dump(std::string_view cursor, WallTime now, DumpForm form);

/// The cursor at the start of a snapshot that has been kept.
std::string first_cursor(Position position);

}  // namespace henge::cluster::commands
