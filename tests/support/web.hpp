// Clients of the HTTP port: a plain request, a browser, and a reader of metrics.
#pragma once

#include <string>

#include "tests/support/connection.hpp"

namespace henge::test {

struct HttpAnswer {
  int status = 0;
  std::string body;
};

/// `authorization` is the value of that header, if there is to be one.
HttpAnswer http_get(const std::string& address, const std::string& path,
                    const std::string& authorization = {});

/// The document in headless Chromium, once its scripts have run.
std::string page_in_browser(const std::string& url);

/// The value of a series, such as henge_members{state="up"}. Throws if there is none.
double metric(const std::string& metrics, const std::string& series);

}  // namespace henge::test
