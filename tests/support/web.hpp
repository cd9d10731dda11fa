// Clients of the HTTP port: a plain request, a browser, and a reader of metrics.
#pragma once

#include <string>

#include "tests/support/cluster.hpp"

namespace henge::test {

inline const Strings any_http_port{"--http", "127.0.0.1:0"};

struct HttpAnswer {
  int status = 0;
  std::string body;
};

/// `authorization` is the value of that header, if there is to be one.
HttpAnswer http_get(const std::string& address, const std::string& path,
                    const std::string& authorization = {});

/// The HOST:PORT of the dashboard that the node has logged.
std::string http_address(const Process& node);
inline HttpAnswer http_get(const Server& server, const std::string& path) {
  return http_get(http_address(server.process()), path);
}

/// The document in headless Chromium, once its scripts have run.
std::string page_in_browser(const std::string& url);

/// The value of a series, such as henge_members{state="up"}. Throws if there is none.
double metric(const std::string& metrics, const std::string& series);

}  // namespace henge::test
