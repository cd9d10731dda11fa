// Where a command's reads come from and its writes go.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/record.hpp"

namespace henge::cluster {

/// A record's `owner` is the user's key that it is part of, which may be the record's own.
class Records {
 public:
  /// The stored record, which is empty for none, and valid until the next call. Nothing if it is
  /// not at hand.
  virtual std::optional<std::string_view> read(engine::Key owner, engine::Key key) = 0;
  /// An empty record erases. It may take the bytes, and leave any others.
  virtual void write(engine::Key owner, engine::Key key, std::string& record) = 0;
  /// Moves a record out of the buffer, if it is still in one, for the caller to change and write.
  virtual std::optional<std::string> take_buffered(engine::Key key) = 0;
  virtual bool in_one_partition(engine::Key /*one*/, engine::Key /*other*/) const { return true; }
  /// Whatever the command goes on to do will be thrown away, and can reveal nothing of use.
  virtual bool abandoned() const { return false; }

 protected:
  ~Records() = default;
};

}  // namespace henge::cluster
