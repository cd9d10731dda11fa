// What one object of JSON Lines stands for.
#pragma once

#include <boost/json/object.hpp>

#include "tools/cli/files/formats.hpp"

namespace henge::cli {

// These set `note` if they pass over or assume anything.

/// For Henge's own layout.
Result<Piece> read_piece(const boost::json::object& object, std::string& note);

/// For any object. `text` is what it was parsed from.
Result<Piece> read_columns(const boost::json::object& object, std::string_view text,
                           const Columns& columns, std::string& note);

}  // namespace henge::cli
