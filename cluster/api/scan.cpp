// A Scan: SCAN for a page of keys, then their values in runs of bounded size.
#include <deque>

#include "cluster/api/commands.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

constexpr std::string_view keys_per_page = "1000";
/// A run of values is read at once, and ends with the one that takes it past this.
constexpr std::int64_t run_bytes = std::int64_t{4} << 20;

}  // namespace

class Scan::Pages {
 public:
  Pages(std::shared_ptr<api::Channel> channel, ScanOptions options)
      : channel_(std::move(channel)), options_(std::move(options)) {}

  /// Nothing at the end.
  std::optional<Result<Entry>> next() {
    while (ready_.empty()) {
      if (failed_ || (last_page_ && next_key_ == keys_.size())) return std::nullopt;
      const auto read = next_key_ == keys_.size() ? read_page() : read_run();
      failed_ = !read;
      if (failed_) return read.error();
    }
    Entry entry = std::move(ready_.front());
    ready_.pop_front();
    return entry;
  }

 private:
  Result<void> read_page() {
    auto page = channel_->call(api::Intent::read_cluster,
                               {"SCAN", cursor_, "MATCH", options_.match, "COUNT", keys_per_page});
    if (!page) return page.error();
    if (page->elements.size() != 2) {
      return Error{Errc::corruption, "a node's reply to SCAN is malformed"};
    }
    cursor_ = page->elements[0].text;
    last_page_ = cursor_ == "0";
    auto& keys = page->elements[1].elements;
    if (!options_.keys_only) return measure(keys);
    for (auto& key : keys) ready_.push_back({.key = std::move(key.text)});
    return {};
  }

  Result<void> measure(std::vector<net::Reply>& keys) {
    keys_.clear();
    next_key_ = 0;
    api::Commands commands;
    for (auto& key : keys) commands.add({"STRLEN", keys_.emplace_back(std::move(key.text))});
    auto sizes =
        commands.run(*channel_, {.intent = api::Intent::read_key, .allows_wrong_type = true});
    if (!sizes) return sizes.error();
    sizes_ = std::move(*sizes);
    return {};
  }

  Result<void> read_run() {
    const std::size_t first = next_key_;
    for (std::int64_t bytes = 0; bytes < run_bytes && next_key_ < keys_.size(); ++next_key_) {
      bytes += sizes_[next_key_].integer;
    }
    auto entries =
        read_entries(*channel_, std::span(keys_).subspan(first, next_key_ - first), true);
    if (!entries) return entries.error();
    for (auto& entry : *entries) {
      if (entry) ready_.push_back(std::move(*entry));
    }
    return {};
  }

  std::shared_ptr<api::Channel> channel_;
  ScanOptions options_;
  std::string cursor_ = "0";
  bool last_page_ = false;
  bool failed_ = false;
  std::vector<std::string> keys_;
  std::vector<net::Reply> sizes_;
  std::size_t next_key_ = 0;  ///< The first whose value has not been read.
  std::deque<Entry> ready_;
};

Scan::Scan(std::shared_ptr<api::Channel> channel, ScanOptions options)
    : pages_(std::make_unique<Pages>(std::move(channel), std::move(options))) {}
Scan::Scan(Scan&&) noexcept = default;
Scan& Scan::operator=(Scan&&) noexcept = default;
Scan::~Scan() = default;

Scan::Iterator Scan::begin() {
  if (!current_) advance();
  return Iterator(*this);
}

void Scan::advance() {
  current_ = pages_->next();
}

Scan Store::scan(ScanOptions options) {
  return {channel_, std::move(options)};
}

}  // namespace henge
