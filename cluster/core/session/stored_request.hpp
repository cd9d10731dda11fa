// A request with its own copy of its arguments.
#pragma once

#include <string>
#include <vector>

#include "cluster/core/commands/request.hpp"

namespace henge::cluster::session {

class StoredRequest {
 public:
  explicit StoredRequest(const Request& given)
      : request_{.access = given.access, .resp3 = given.resp3, .database = given.database} {
    std::size_t size = 0;
    for (const std::string_view argument : given.arguments) size += argument.size();
    bytes_.reserve(size);
    arguments_.reserve(given.arguments.size());
    for (const std::string_view argument : given.arguments) {
      arguments_.emplace_back(bytes_.data() + bytes_.size(), argument.size());
      bytes_.append(argument);
    }
    request_.arguments = arguments_;
  }
  StoredRequest(const StoredRequest&) = delete;
  StoredRequest& operator=(const StoredRequest&) = delete;

  const Request& operator*() const { return request_; }
  const Request* operator->() const { return &request_; }
  std::size_t bytes() const { return bytes_.size(); }

 private:
  std::string bytes_;
  std::vector<std::string_view> arguments_;
  Request request_;
};

}  // namespace henge::cluster::session
