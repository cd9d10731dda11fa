// The paths of the HTTP port, and who may ask for them.
#include "cluster/runtime/http/monitor.hpp"

#include <algorithm>
#include <array>

#include "cluster/core/node/status_json.hpp"
#include "cluster/runtime/http/metrics.hpp"
#include "dashboard_files.hpp"
#include "net/password.hpp"

namespace henge::http {
namespace {

using net::HttpResponse;

constexpr unsigned unavailable = 503;

/// A path whose answer comes from the node. One that shows no data needs no password, so that a
/// load balancer or a supervisor can ask.
struct Route {
  std::string_view path;
  bool shows_data;
  HttpResponse (*answer)(const NodeSnapshot&);
  bool needs_storage = true;
};

HttpResponse health(const NodeSnapshot& /*snapshot*/) {
  return {.body = "ok\n"};
}

HttpResponse readiness(const NodeSnapshot& snapshot) {
  if (is_ready(snapshot)) return {.body = "ready\n"};
  if (!snapshot.store_trouble.empty()) return {unavailable, snapshot.store_trouble + '\n'};
  return {unavailable, snapshot.serving ? "the cluster is not settled\n"
                                        : "this node is not serving all of its partitions\n"};
}

HttpResponse status(const NodeSnapshot& snapshot) {
  return {.body = cluster::status_to_json(snapshot.status) + '\n',
          .content_type = "application/json"};
}

HttpResponse history(const NodeSnapshot& snapshot) {
  return {.body = cluster::history_to_json(snapshot.history) + '\n',
          .content_type = "application/json"};
}

HttpResponse metrics(const NodeSnapshot& snapshot) {
  return {.body = format_metrics(snapshot),
          .content_type = "text/plain; version=0.0.4; charset=utf-8"};
}

constexpr std::array routes{
    Route{.path = "/healthz", .shows_data = false, .answer = health},
    Route{.path = "/readyz", .shows_data = false, .answer = readiness},
    Route{.path = "/status", .shows_data = true, .answer = status},
    Route{.path = "/history", .shows_data = true, .answer = history},
    Route{.path = "/metrics", .shows_data = true, .answer = metrics, .needs_storage = false},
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
  const auto* route = std::ranges::find(routes, request.path, &Route::path);
  const bool is_open = password.empty() || (route != routes.end() && !route->shows_data);
  if (!is_open && !(request.password && net::same_password(*request.password, password))) {
    return {401, "give the cluster's password, with any user name or as a bearer token\n"};
  }
  if (route != routes.end()) {
    const Result<NodeSnapshot> snapshot = read();
    if (!snapshot) return {unavailable, "the node is not running\n"};
    if (snapshot->failure.empty() || !route->needs_storage) return route->answer(*snapshot);
    return {unavailable, route->shows_data ? snapshot->failure + '\n' : "the storage has failed\n"};
  }
  const auto* file = std::ranges::find(files, request.path, &File::path);
  if (file == files.end())
    return {404, "try /, /status, /history, /metrics, /healthz or /readyz\n"};
  return {.body = std::string(file->body), .content_type = file->content_type};
}

}  // namespace henge::http
