// The shapes of the random commands, and the words that fill them.
//
// In a form, a word in capitals is itself, and one in lower case is a kind of random argument. A
// word after '?' is there one time in four, and one after '*' any number of times, each with those
// that a ',' joins to it.
#pragma once

#include "tests/support/process.hpp"

namespace henge::test {

struct Forms {
  Strings anywhere;
  /// Their replies need care in comparing, or they would end a transaction.
  Strings top_level;
};

extern const Forms string_forms;
extern const Forms collection_forms;

}  // namespace henge::test
