// The paths of the HTTP port, and who may ask for them.
#include "cluster/http/monitor.hpp"

#include <algorithm>
#include <array>

#include "cluster/http/metrics.hpp"
#include "cluster/node/status_json.hpp"
#include "dashboard_files.hpp"
#include "net/password.hpp"

namespace henge::http {
namespace {

using net::HttpResponse;

constexpr unsigned unavailable = 503;

/// A path whose answer comes from the node. One that shows no data needs no password, so that a
/// load balancer or a supervisor can ask.
struct Report {
  std::string_view path;
  bool shows_data;
  HttpResponse (*answer)(const Vitals&);
};

HttpResponse health(const Vitals& /*vitals*/) {
  return {.body = "ok\n"};
}

HttpResponse readiness(const Vitals& vitals) {
  if (is_ready(vitals)) return {.body = "ready\n"};
  return {unavailable, vitals.serving ? "the cluster is not settled\n"
                                      : "this node is not serving all of its partitions\n"};
}

HttpResponse status(const Vitals& vitals) {
  return {.body = cluster::status_to_json(vitals.status) + '\n',
          .content_type = "application/json"};
}

HttpResponse metrics(const Vitals& vitals) {
  return {.body = format_metrics(vitals),
          .content_type = "text/plain; version=0.0.4; charset=utf-8"};
}

constexpr std::array reports{
    Report{.path = "/healthz", .shows_data = false, .answer = health},
    Report{.path = "/readyz", .shows_data = false, .answer = readiness},
    Report{.path = "/status", .shows_data = true, .answer = status},
    Report{.path = "/metrics", .shows_data = true, .answer = metrics},
};

struct File {
  std::string_view path;
  std::string_view content_type;
  std::string_view body;
};

constexpr std::array files{
    File{"/", "text/html; charset=utf-8", dashboard_html},
    File{"/dashboard.css", "text/css; charset=utf-8", dashboard_css},
    File{"/dashboard.js", "text/javascript; charset=utf-8", dashboard_js},
};

}  // namespace

HttpResponse Monitor::operator()(const net::HttpRequest& request) const {
  const auto* report = std::ranges::find(reports, request.path, &Report::path);
  const bool is_open = password.empty() || (report != reports.end() && !report->shows_data);
  if (!is_open && !(request.password && net::same_password(*request.password, password))) {
    return {401, "give the cluster's password, with any user name or as a bearer token\n"};
  }
  if (report != reports.end()) {
    const Result<Vitals> vitals = read();
    return vitals ? report->answer(*vitals)
                  : HttpResponse{unavailable, "the node is not running\n"};
  }
  const auto* file = std::ranges::find(files, request.path, &File::path);
  if (file == files.end()) return {404, "try /, /status, /metrics, /healthz or /readyz\n"};
  return {.body = std::string(file->body), .content_type = file->content_type};
}

}  // namespace henge::http
