// What is wrong around the core, for the status to show: Host::troubles().
#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

namespace henge::runtime {

/// Thread-safe.
class Troubles {
 public:
  /// Replaces what was said on that subject. An empty text ends the trouble.
  void set(const std::string& subject, std::string text) {
    const std::lock_guard lock(mutex_);
    if (text.empty()) {
      texts_.erase(subject);
    } else {
      texts_[subject] = std::move(text);
    }
  }

  std::vector<std::string> list() const {
    const std::lock_guard lock(mutex_);
    std::vector<std::string> all;
    all.reserve(texts_.size());
    for (const auto& [subject, text] : texts_) all.push_back(text);
    return all;
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::string, std::string> texts_;
};

}  // namespace henge::runtime
