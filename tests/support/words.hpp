// Real data for tests: Debian's word list, each word a key with its line number as the value.
#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "henge/store.hpp"

namespace henge::test {

using Contents = std::map<std::string, std::string>;

/// Writes the first `count` words, each value padded to `value_bytes`, and returns them.
Contents load_words(Store& store, std::size_t count = SIZE_MAX, std::size_t value_bytes = 0);

/// Every key and value but those of Writers. Throws if the scan fails or gives a key twice.
Contents contents_of(Store& store);

}  // namespace henge::test
