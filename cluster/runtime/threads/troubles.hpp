// What is wrong around the core, for the status to show: Host::troubles().
#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>
#include <vector>

namespace henge::runtime {

/// Thread-safe.
class Troubles {
 public:
  using Clock = std::chrono::steady_clock;

  /// Replaces what was said on that subject. An empty text ends the trouble.
  void set(const std::string& subject, std::string text) {
    const std::lock_guard lock(mutex_);
    if (text.empty()) {
      troubles_.erase(subject);
    } else {
      troubles_[subject] = {.text = std::move(text)};
    }
  }

  /// For a failure whose end nobody reports. It is shown until it has not recurred for `life`, and
  /// only once it has been recurring for `patience`.
  void note(const std::string& subject, std::string text, Clock::duration life,
            Clock::duration patience = {}) {
    const std::lock_guard lock(mutex_);
    const Clock::time_point now = Clock::now();
    const auto [entry, is_new] = troubles_.try_emplace(subject);
    const Clock::time_point since = is_new || entry->second.until < now ? now : entry->second.since;
    entry->second = {std::move(text), now - since >= patience, since, now + life};
  }

  std::vector<std::string> list() const {
    const std::lock_guard lock(mutex_);
    std::vector<std::string> all;
    for (const auto& [subject, trouble] : troubles_) {
      if (trouble.shown && Clock::now() < trouble.until) all.push_back(trouble.text);
    }
    return all;
  }

 private:
  struct Trouble {
    std::string text;
    bool shown = true;
    Clock::time_point since{};
    Clock::time_point until = Clock::time_point::max();
  };

  mutable std::mutex mutex_;
  std::map<std::string, Trouble> troubles_;
};

}  // namespace henge::runtime
