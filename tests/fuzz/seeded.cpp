// Runs a fuzz target without libFuzzer: NAME_fuzz FIRST_SEED COUNT. Each seed makes one input.
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <random>
#include <string>

#include "tests/fuzz/fuzz.hpp"

namespace {

/// Random bytes alone would seldom get past the start of a text format.
// clang-format off
constexpr auto phrases = std::to_array<std::string_view>({
    "*1\r\n", "*2\r\n", "$1\r\na\r\n", "$0\r\n\r\n", "$-1\r\n", "+OK\r\n", ":-7\r\n", "%1\r\n",
    "_\r\n", "\r\n", "\n", " ", "'", "\"", "\\", "\\x41", "*", "?", "[", "[^", "]", "-", "a", "1",
    "9223372036854775807", ",", "\t", "key,value\n", "k,v\n", "k\tv\n", "\xef\xbb\xbf", "\xc3\xa9",
    "{\"key\":\"k\",\"value\":\"v\"}\n", "{\"key_base64\":\"/w==\",", "\"value\":\"\\u0000\"", "}\n",
    "{\"key\":\"k\",\"list\":[\"a\"]", "{\"key\":\"k\",\"zset_base64\":{\"/w==\":1}", ",\"more\":true",
    "{\"key\":7,\"stream\":[{\"id\":\"1\",\"fields\":[]}]", ",\"part\":2", ",\"database\":",
    ",\"expires_at_ms\":"});
// clang-format on

std::string input_of(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::string input(1, static_cast<char>(random()));
  const auto quarters_of_text = random() % 5;
  for (auto parts = random() % (2 << random() % 6); parts > 0; --parts) {
    if (random() % 4 < quarters_of_text) {
      input += phrases.at(random() % phrases.size());
    } else {
      // Small numbers are what the lengths, tags and flags of a binary format hold.
      input += static_cast<char>(random() % (2 << random() % 8));
    }
  }
  return input;
}

std::string last_words;

void name_the_seed(int /*signal*/) {
  if (::write(STDERR_FILENO, last_words.data(), last_words.size()) < 0) ::_exit(1);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return std::fprintf(stderr, "usage: %s FIRST_SEED COUNT\n", argv[0]), 2;
  std::signal(SIGABRT, name_the_seed);
  const std::uint64_t first = std::stoull(argv[1]);
  const std::uint64_t end = first + std::stoull(argv[2]);
  for (std::uint64_t seed = first; seed < end; ++seed) {
    last_words = "seed " + std::to_string(seed) + " broke a promise\n";
    henge::test::fuzz(input_of(seed));
  }
}
