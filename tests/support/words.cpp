#include "tests/support/words.hpp"

#include <fstream>
#include <random>

namespace henge::test {

Contents load_words(Store& store, std::size_t count, std::size_t value_bytes) {
  std::ifstream file("/usr/share/dict/words");
  if (!file) throw std::runtime_error("there is no word list: install wamerican");
  // The padding is random, so that it is as large on the wire as it is here.
  std::minstd_rand random;
  Contents words;
  Batch batch;
  for (std::string word; words.size() < count && std::getline(file, word);) {
    auto value = std::to_string(words.size() + 1);
    while (value.size() < value_bytes) value += static_cast<char>(random());
    batch.put(word, value);
    words.emplace(word, std::move(value));
  }
  store.write(batch).value();
  return words;
}

Contents contents_of(Store& store) {
  Contents contents;
  for (const auto& entry : store.scan()) {
    if (entry->key.starts_with("writer:")) continue;
    if (!contents.emplace(entry->key, entry->value).second) {
      throw std::runtime_error("the scan gave a key twice: " + entry->key);
    }
  }
  return contents;
}

}  // namespace henge::test
