#include "tests/support/web.hpp"

#include <unistd.h>

namespace henge::test {

HttpAnswer http_get(const std::string& address, const std::string& path,
                    const std::string& authorization) {
  std::string request =
      "GET " + path + " HTTP/1.1\r\nHost: " + address + "\r\nConnection: close\r\n";
  if (!authorization.empty()) request += "Authorization: " + authorization + "\r\n";
  const Connection connection(address);
  connection.send_bytes(request + "\r\n");
  const std::string answer = connection.receive_until_closed();
  const std::string_view blank_line = "\r\n\r\n";
  return {.status = std::stoi(answer.substr(answer.find(' '))),
          .body = answer.substr(answer.find(blank_line) + blank_line.size())};
}

std::string http_address(const Process& node) {
  const std::string_view mark = "://";
  if (!eventually([&] { return contains(node.err(), "is listening on"); })) {
    throw std::runtime_error("the node does not listen");
  }
  const std::string log = node.err();
  const std::size_t start = log.find(mark, log.find("the dashboard is at")) + mark.size();
  return log.substr(start, log.find('/', start) - start);
}

std::string page_in_browser(const std::string& url) {
  const TempDir profile;
  Strings command{"chromium",
                  "--headless",
                  "--disable-gpu",
                  "--disable-quic",
                  "--no-first-run",
                  "--disable-background-networking",
                  "--disable-component-update",
                  "--disable-sync",
                  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                  "--user-data-dir=" + profile.path().string(),
                  "--virtual-time-budget=1000",
                  "--dump-dom",
                  url};
  if (::geteuid() == 0) command.emplace_back("--no-sandbox");  // As root it starts no other way.
  return output_of(run(command));
}

double metric(const std::string& metrics, const std::string& series) {
  const std::string start = '\n' + series + ' ';
  const std::size_t found = metrics.find(start);
  if (found == std::string::npos) throw std::runtime_error("no " + series + " in:\n" + metrics);
  return std::stod(metrics.substr(found + start.size()));
}

}  // namespace henge::test
